import { once } from "node:events";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { messageOf, NearfieldError } from "@nearfield/common";

export interface HttpListener {
  /** HOST:PORT, as bound. */
  address: string;
  close(): void;
}

/** Its clients send little, so one that is slow about it is cut off. */
export const HTTP_TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 30_000 };

export function cannotListen(address: string, flag: string, cause: unknown): NearfieldError {
  const message = `cannot listen on ${address} (${messageOf(cause)}); choose another with ${flag}`;
  return new NearfieldError("failed_precondition", message, { cause });
}

export async function listenHttp(
  server: Server,
  address: string,
  flag: string,
): Promise<HttpListener> {
  const [, host = "", port] = /^\[?(.*?)\]?:(\d+)$/.exec(address) ?? [];
  await once(server.listen(Number(port), host), "listening").catch((cause: unknown) => {
    throw cannotListen(address, flag, cause);
  });
  return {
    address: address.replace(/:\d+$/, `:${(server.address() as AddressInfo).port}`),
    close: () => server.close().closeAllConnections(),
  };
}

export function pathOf({ url = "" }: IncomingMessage): string {
  return url.replace(/\?.*/s, "");
}

export function reply(
  response: ServerResponse,
  statusCode: number,
  body: string | Uint8Array,
  type = "text/plain; charset=utf-8",
): void {
  if (statusCode === 401) response.setHeader("www-authenticate", "Bearer");
  response
    .writeHead(statusCode, {
      "content-type": type,
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
    })
    .end(body);
}
