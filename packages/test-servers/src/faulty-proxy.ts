import { EventEmitter, once } from "node:events";
import {
  Agent,
  createServer,
  request as httpRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type ServerResponse,
} from "node:http";
import { pipeline } from "node:stream";
import { LOOPBACK, listenOnLoopback } from "./ports.ts";
import { withoutCondition } from "./without-condition.ts";

/**
 * - a status: answers with it, and forwards nothing
 * - `hang`: never answers
 * - `stall`: sends the headers and some of the body, and then nothing
 * - `drop-reply`: lets the server do the work, and then cuts the connection
 * - `ignore-condition`: has the server disregard `If-None-Match`
 */
export type Fault = number | "hang" | "stall" | "drop-reply" | "ignore-condition";

export interface SeenRequest {
  method: string;
  /** The path and the query. */
  url: string;
  headers: IncomingHttpHeaders;
  fault?: Fault;
}

export interface FaultScope {
  /** Default: until `heal`. */
  times?: number;
  /** Default: every request. */
  when?(request: SeenRequest): boolean;
}

export interface FaultyProxy {
  endpoint: string;
  /** In order of arrival. */
  requests: SeenRequest[];
  /** Of several faults that apply to a request, the earliest is used. */
  inject(fault: Fault, scope?: FaultScope): void;
  /** Ends all faults. Requests that already hang go on hanging. */
  heal(): void;
  /** Resolves when the next request arrives. */
  nextRequest(): Promise<SeenRequest>;
  stop(): Promise<void>;
}

const ERROR_CODES: Readonly<Record<number, string>> = {
  403: "AccessDenied",
  409: "ConditionalRequestConflict",
  500: "InternalError",
  503: "SlowDown",
};

function answerWithError(response: ServerResponse, status: number): void {
  const code = ERROR_CODES[status] ?? "InjectedFault";
  response.writeHead(status, { "content-type": "application/xml" });
  response.end(`<Error><Code>${code}</Code><Message>injected fault</Message></Error>`);
}

function relay(reply: IncomingMessage, response: ServerResponse, fault: Fault | undefined): void {
  if (fault === "drop-reply") {
    reply.resume().once("close", () => response.destroy());
    return;
  }
  response.writeHead(reply.statusCode ?? 502, reply.headers);
  if (fault === "stall") {
    reply.once("data", (chunk: Buffer) => response.write(chunk.subarray(0, chunk.length >> 1)));
  } else {
    pipeline(reply, response, () => {});
  }
}

/** A proxy to the S3 server of the tests, which must be on loopback. */
export async function startFaultyProxy(endpoint: string): Promise<FaultyProxy> {
  const { hostname, port } = new URL(endpoint);
  if (hostname !== LOOPBACK) throw new Error(`${endpoint} is not on ${LOOPBACK}`);
  const agent = new Agent({ keepAlive: true });
  const arrivals = new EventEmitter();
  const requests: SeenRequest[] = [];
  let rules: ({ fault: Fault } & Required<FaultScope>)[] = [];

  const server = createServer({ requestTimeout: 0 }, (incoming, response) => {
    const { method = "", url = "", headers } = incoming;
    const rule = rules.find(({ times, when }) => times > 0 && when({ method, url, headers }));
    if (rule) rule.times--;
    const fault = rule?.fault;
    requests.push({ method, url, headers, fault });
    arrivals.emit("request", requests.at(-1));

    if (fault === "hang" || typeof fault === "number") {
      incoming.resume();
      if (fault !== "hang") incoming.once("end", () => answerWithError(response, fault));
      return;
    }
    const sent = fault === "ignore-condition" ? withoutCondition(method, url, headers) : headers;
    const forwarded = httpRequest({ hostname, port, agent, method, path: url, headers: sent });
    forwarded.once("response", (reply) => relay(reply, response, fault));
    forwarded.on("error", () => response.destroy());
    response.once("close", () => response.writableFinished || forwarded.destroy());
    incoming.pipe(forwarded);
  });

  return {
    endpoint: `http://${LOOPBACK}:${await listenOnLoopback(server)}`,
    requests,
    inject(fault, { times = Number.POSITIVE_INFINITY, when = () => true } = {}) {
      rules.push({ fault, times, when });
    },
    heal() {
      rules = [];
    },
    nextRequest: async () => (await once(arrivals, "request"))[0],
    async stop() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      agent.destroy();
      await closed;
    },
  };
}
