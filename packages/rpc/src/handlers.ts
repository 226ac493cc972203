// Async functions as gRPC handlers: what they throw becomes a status, and a client's cancellation or
// deadline fires their signal.

import type { EventEmitter } from "node:events";
import { finished } from "node:stream/promises";
import {
  type handleClientStreamingCall,
  type handleServerStreamingCall,
  type handleUnaryCall,
  Metadata,
  type StatusObject,
} from "@grpc/grpc-js";
import {
  hideSecrets,
  OverloadError,
  setRequestIds,
  throwIfCancelled,
  toNearfieldError,
  unlessAborted,
} from "@nearfield/common";
import { ERROR_TRAILER, OVERLOAD_TRAILER, statusOf } from "@nearfield/proto";
import type { Logger } from "pino";
import { type Caller, callerOf } from "./caller.ts";
import { throttled } from "./logger.ts";

/** Sees each request, or the first of a stream of them, before its handler. It throws to refuse. */
export type Guard = (caller: Caller, request: unknown) => void | Promise<void>;

export interface ResponseStream<Response> {
  signal: AbortSignal;
  caller: Caller;
  /** Waits until the message before has gone out, so a slow reader holds the sender back. */
  send(response: Response): Promise<void>;
  /** For news that the next would outdate: it is dropped if the reader is behind. */
  offer(response: Response): void;
}

export interface Handlers {
  unary<Request, Response>(
    handle: (request: Request, signal: AbortSignal, caller: Caller) => Promise<Response>,
  ): handleUnaryCall<Request, Response>;
  streaming<Request, Response>(
    handle: (request: Request, stream: ResponseStream<Response>) => Promise<void>,
  ): handleServerStreamingCall<Request, Response>;
  /** For a stream of requests with one answer. A stream that was cut off can seem to have ended well. */
  collecting<Request, Response>(
    handle: (requests: AsyncIterable<Request>, signal: AbortSignal) => Promise<Response>,
  ): handleClientStreamingCall<Request, Response>;
}

type Call = EventEmitter & { metadata: Metadata };

/** Details travel in a header, and a client drops a response whose headers are too long. */
const MAX_DETAILS_BYTES = 2000;
const UNREAD_MESSAGES = 16;

export function toStatus(thrown: unknown): StatusObject {
  const error = toNearfieldError(thrown);
  const metadata = new Metadata();
  metadata.set(ERROR_TRAILER, error.code);
  if (error instanceof OverloadError) metadata.set(OVERLOAD_TRAILER, "1");
  // Cut first, to bound the search for secrets, and with room for one that straddles the limit.
  const message = hideSecrets(error.message.slice(0, 2 * MAX_DETAILS_BYTES));
  const details = Buffer.from(message.replaceAll("\n", " ")).toString("utf8", 0, MAX_DETAILS_BYTES);
  return { code: statusOf(error.code), details, metadata };
}

export function createHandlers(log: Logger, guard: Guard = () => {}): Handlers {
  const warn = throttled(log);
  const toLoggedStatus = (call: Call, thrown: unknown): StatusObject => {
    const error = toNearfieldError(thrown);
    const { method, requestId } = callerOf(call);
    if (error.code === "internal" || error.code === "data_loss") {
      log.error({ err: error.cause ?? error, method, requestId }, error.message);
    }
    const status = toStatus(error);
    const fields = { method, requestId, cause: status.details };
    if (status.code === statusOf("permission_denied")) warn(fields, "call refused");
    if (status.code === statusOf("unavailable")) warn(fields, "call failed");
    return status;
  };

  async function* guarded<Request>(caller: Caller, requests: AsyncIterable<Request>) {
    let isFirst = true;
    for await (const request of requests) {
      if (isFirst) await guard(caller, request);
      isFirst = false;
      yield request;
    }
  }

  return {
    unary: (handle) => (call, respond) => {
      whileWanted(call, async (signal, caller) => {
        await guard(caller, call.request);
        return handle(call.request, signal, caller);
      }).then(
        (response) => respond(null, response),
        (error: unknown) => respond(toLoggedStatus(call, error)),
      );
    },
    collecting: (handle) => (call, respond) => {
      whileWanted(call, async (signal, caller) => {
        try {
          return await handle(guarded(caller, call.iterator({ destroyOnReturn: false })), signal);
        } catch (error) {
          // grpc-js stops reading once it has answered, and what is unread would keep the stream open.
          await finished(call.resume(), { writable: false }).catch(() => {});
          throwIfCancelled(signal);
          throw error;
        }
      }).then(
        (response) => respond(null, response),
        (error: unknown) => respond(toLoggedStatus(call, error)),
      );
    },
    streaming: (handle) => (call) => {
      whileWanted(call, async (signal, caller) => {
        await guard(caller, call.request);
        let written = Promise.resolve();
        const flushed = () => unlessAborted<void>(signal, (resolve) => written.then(resolve));
        await handle(call.request, {
          signal,
          caller,
          async send(response) {
            await flushed();
            written = new Promise((resolve) => call.write(response, () => resolve()));
          },
          offer(response) {
            if (call.writable && call.writableLength < UNREAD_MESSAGES) call.write(response);
          },
        });
      }).then(
        () => call.end(),
        (error: unknown) => call.emit("error", toLoggedStatus(call, error)),
      );
    },
  };
}

/** grpc-js reports a passed deadline as a cancellation, and the normal end of a call too. */
async function whileWanted<T>(
  call: Call,
  work: (signal: AbortSignal, caller: Caller) => Promise<T>,
): Promise<T> {
  const caller = callerOf(call);
  const controller = new AbortController();
  setRequestIds(controller.signal, [caller.requestId]);
  const abort = (): void => controller.abort();
  call.on("cancelled", abort);
  try {
    return await work(controller.signal, caller);
  } finally {
    call.off("cancelled", abort);
  }
}
