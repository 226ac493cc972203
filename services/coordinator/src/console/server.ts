// The console's listener. It stands behind the API's own gate: the same certificate and the same keys.
// The page's files hold no data, so only they are served without a key.

import { readdir, readFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { extname } from "node:path";
import {
  type ErrorCode,
  hideSecrets,
  invalid,
  NearfieldError,
  setRequestIds,
  toNearfieldError,
} from "@nearfield/common";
import { REQUEST_ID_HEADER } from "@nearfield/proto";
import {
  type Gate,
  HTTP_TIMEOUTS,
  isLoopback,
  type Logger,
  listenHttp,
  pathOf,
  reply,
  requestIdFrom,
  throttled,
} from "@nearfield/rpc";
import { type OverviewSources, overviewFor } from "./overview.ts";
import { trialSearch } from "./trial-search.ts";

export interface ConsoleParts extends OverviewSources {
  gate: Gate;
  log: Logger;
}

export interface RunningConsole {
  url: string;
  close(): void;
}

type Page = ReadonlyMap<string, { bytes: Buffer; type: string }>;

/** The bundler copies it beside the bundle. */
const PAGE_FOLDER = new URL("console-page/", import.meta.url);
const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};
/** With Trusted Types the browser itself refuses to make markup of a string. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";
/** Room for the longest vector, written out. */
const MAX_BODY_BYTES = 2 * 2 ** 20;
const HTTP_STATUS: Partial<Record<ErrorCode, number>> = {
  invalid_argument: 400,
  failed_precondition: 400,
  unauthenticated: 401,
  permission_denied: 403,
  not_found: 404,
  resource_exhausted: 429,
  unavailable: 503,
};

export async function startConsole(listen: string, parts: ConsoleParts): Promise<RunningConsole> {
  const { gate, log } = parts;
  gate.checkAddress(listen);
  const page = await readPage();
  const warn = throttled(log);
  // A site could point its own name at 127.0.0.1, and so read an open console through a browser.
  const checksHost = isLoopback(listen) && !gate.keys && !gate.tls;

  const serve = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const requestId = requestIdFrom(request.headers[REQUEST_ID_HEADER]);
    response.setHeader("content-security-policy", POLICY).setHeader(REQUEST_ID_HEADER, requestId);
    try {
      if (checksHost && !isLoopback(request.headers.host ?? "")) {
        const message = "a console without keys answers only as localhost or a loopback address";
        throw new NearfieldError("permission_denied", message);
      }
      const file = request.method === "GET" && page.get(pathOf(request));
      if (file) return reply(response, 200, file.bytes, file.type);
      replyJson(response, 200, await answer(parts, request, response, requestId));
    } catch (thrown) {
      const { code, message } = toNearfieldError(thrown);
      const isWrongKey = code === "unauthenticated" && request.headers.authorization;
      if (code === "internal") log.error({ err: thrown, requestId }, message);
      if (isWrongKey || code === "permission_denied") {
        warn(
          { method: "Console", requestId, peer: request.socket.remoteAddress, cause: message },
          "call refused",
        );
      }
      replyJson(response, HTTP_STATUS[code] ?? 500, { error: hideSecrets(message) });
    }
  };

  const { tls } = gate;
  const secure =
    tls &&
    createSecureServer(
      { ...HTTP_TIMEOUTS, ...tls.current, requestCert: tls.current.ca !== undefined },
      serve,
    );
  tls?.onChange((material) => secure?.setSecureContext(material));
  const { address, close } = await listenHttp(
    secure ?? createServer(HTTP_TIMEOUTS, serve),
    listen,
    "--console-listen",
  );
  return { url: `${secure ? "https" : "http"}://${address}/`, close };
}

async function answer(
  parts: ConsoleParts,
  request: IncomingMessage,
  response: ServerResponse,
  requestId: string,
): Promise<object> {
  const { authorization } = request.headers;
  const admit = (method: string) =>
    parts.gate.admit({ method, authorization, certificate: () => undefined });
  switch (`${request.method} ${pathOf(request)}`) {
    case "GET /api/overview":
      return overviewFor(parts, admit("GetCluster"));
    case "POST /api/search": {
      const caller = { method: "Search", requestId, key: admit("Search") };
      const left = new AbortController();
      response.once("close", () => left.abort());
      setRequestIds(left.signal, [requestId]);
      return trialSearch(parts.context, await readJson(request), caller, left.signal);
    }
    default:
      throw new NearfieldError("not_found", "there is no such page; the console is at /");
  }
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  // Another site cannot have a browser send this type without asking first.
  if (request.headers["content-type"] !== "application/json")
    throw invalid("send application/json");
  const bytes = Number(request.headers["content-length"]);
  if (!(bytes <= MAX_BODY_BYTES))
    throw invalid(`send a content-length of at most ${MAX_BODY_BYTES}`);
  try {
    return JSON.parse(Buffer.concat(await request.toArray()).toString());
  } catch {
    throw invalid("the request is not JSON");
  }
}

function replyJson(response: ServerResponse, statusCode: number, value: object): void {
  reply(response, statusCode, JSON.stringify(value), "application/json");
}

async function readPage(): Promise<Page> {
  const files = (await readdir(PAGE_FOLDER)).map(async (name) => {
    const bytes = await readFile(new URL(name, PAGE_FOLDER));
    const type = TYPES[extname(name)] ?? "application/octet-stream";
    return [name === "index.html" ? "/" : `/${name}`, { bytes, type }] as const;
  });
  return new Map(await Promise.all(files));
}
