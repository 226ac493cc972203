// What every call goes through: it gets a request id, passes the gate, and is counted and timed.

import { Metadata, ServerInterceptingCall, type ServerInterceptor, status } from "@grpc/grpc-js";
import { messageOf, NearfieldError } from "@nearfield/common";
import { REQUEST_ID_HEADER } from "@nearfield/proto";
import type { Logger } from "pino";
import { attachCaller, type Caller, requestIdFrom } from "./caller.ts";
import type { Gate } from "./gates.ts";
import { toStatus } from "./handlers.ts";
import { throttled } from "./logger.ts";
import { LATENCY_BUCKETS, type Metrics } from "./metrics.ts";

/** Only served methods get here, so there are few names. */
function methodOf(path: string): string {
  if (path.startsWith("/grpc.health.")) return "Health";
  if (path.startsWith("/grpc.reflection.")) return "Reflection";
  return path.slice(path.lastIndexOf("/") + 1);
}

export function createInterceptor(gate: Gate, log: Logger, metrics: Metrics): ServerInterceptor {
  const calls = metrics.counter("rpc_requests_total", "gRPC calls that have ended", [
    "method",
    "code",
  ]);
  const seconds = metrics.histogram(
    "rpc_duration_seconds",
    "How long gRPC calls took",
    ["method"],
    LATENCY_BUCKETS,
  );
  let open = 0;
  metrics.gauge("rpc_in_flight", "gRPC calls under way", () => open);
  const warn = throttled(log);

  return ({ path }, call) => {
    const startMs = performance.now();
    const caller: Caller = { method: methodOf(path), requestId: "" };
    const { method } = caller;
    let isOpen = false;
    const end = (code: status): void => {
      if (!isOpen) return;
      isOpen = false;
      open--;
      const tookMs = performance.now() - startMs;
      calls.inc({ method, code: status[code] });
      seconds.observe({ method }, tookMs / 1000);
      if (!log.isLevelEnabled("debug")) return;
      log.debug({ ...caller, key: caller.key?.name, code: status[code], tookMs }, "call ended");
    };

    const intercepted: ServerInterceptingCall = new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, pass) {
            isOpen = true;
            open++;
            caller.requestId = requestIdFrom(metadata.get(REQUEST_ID_HEADER)[0]);
            try {
              caller.key = gate.admit({
                method,
                authorization: metadata.get("authorization")[0],
                certificate: () => call.getAuthContext().sslPeerCertificate,
              });
            } catch (error) {
              warn({ ...caller, peer: call.getPeer(), cause: messageOf(error) }, "call refused");
              return intercepted.sendStatus(toStatus(error));
            }
            attachCaller(metadata, caller);
            pass(metadata);
          },
          onReceiveMessage(message, pass) {
            // See `withBoundedDecoding`.
            if (message instanceof NearfieldError) intercepted.sendStatus(toStatus(message));
            else pass(message);
          },
          onCancel() {
            // A timer can fire a millisecond early, and a client's own is a little ahead of ours.
            const isLate = Date.now() + 2 >= Number(call.getDeadline());
            end(isLate ? status.DEADLINE_EXCEEDED : status.CANCELLED);
          },
        }),
      sendStatus(outcome, next) {
        const metadata = outcome.metadata ?? new Metadata();
        metadata.set(REQUEST_ID_HEADER, caller.requestId);
        next({ ...outcome, metadata });
        end(outcome.code);
      },
    });
    return intercepted;
  };
}
