// The listener for probes and Prometheus. It is always plain HTTP, and has nothing that changes anything.

import { createServer } from "node:http";
import { hasCode, messageOf } from "@nearfield/common";
import { checkLoopback, watchKeys } from "./gates.ts";
import { HTTP_TIMEOUTS, type HttpListener, listenHttp, pathOf, reply } from "./http.ts";
import type { Metrics } from "./metrics.ts";
import type { ListenerConfig } from "./service.ts";

export function checkMonitorAddress(config: ListenerConfig): void {
  const { httpListen, metricsKeys, publicMetrics, allowUnauthenticated } = config;
  if (!httpListen || metricsKeys || publicMetrics || allowUnauthenticated) return;
  checkLoopback(httpListen, "give --metrics-keys, or else --public-metrics");
}

export async function startMonitor(
  { httpListen, metricsKeys, log }: ListenerConfig,
  metrics: Metrics,
  isReady: () => boolean,
): Promise<HttpListener | undefined> {
  if (!httpListen) return undefined;
  const keys = metricsKeys ? watchKeys("--metrics-keys", metricsKeys, log) : undefined;
  const server = createServer(HTTP_TIMEOUTS, async (request, response) => {
    try {
      switch (pathOf(request)) {
        case "/healthz":
          return reply(response, 200, "ok\n");
        case "/readyz":
          return isReady() ? reply(response, 200, "ok\n") : reply(response, 503, "not ready\n");
        case "/metrics":
          keys?.current.authenticate(request.headers.authorization);
          return reply(response, 200, await metrics.text(), metrics.contentType);
        default:
          return reply(response, 404, "there are /healthz, /readyz and /metrics\n");
      }
    } catch (error) {
      reply(response, hasCode(error, "unauthenticated") ? 401 : 500, `${messageOf(error)}\n`);
    }
  });
  server.on("close", () => keys?.close());
  return listenHttp(server, httpListen, "--http-listen");
}
