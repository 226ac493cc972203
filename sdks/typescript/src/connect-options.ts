import { checkInteger, invalid, show } from "@nearfield/common";

/** Certificates and keys are the contents of PEM files. */
export interface TlsOptions {
  /** The authority of the server's certificate. Default: those that Node.js trusts. */
  ca?: string | Uint8Array;
  /** A client certificate and its key, for a server that asks for one. */
  cert?: string | Uint8Array;
  key?: string | Uint8Array;
  /** The name that the server's certificate must have. Default: the host of the address. */
  serverName?: string;
}

export interface ConnectOptions {
  /** Default: the variable NEARFIELD_API_KEY. */
  apiKey?: string;
  /** Default: plain text. */
  tls?: boolean | TlsOptions;
  /** Asked as each request is sent, for the id under which the services log it. Default: theirs. */
  requestId?: () => string | undefined;
  /**
   * The deadline of each request, its retries included. Default: none. Waiting for a job, `verify`
   * and `export` have no deadline; give those a `signal`.
   */
  timeoutMs?: number;
  /**
   * How often a request is sent again when the server is unavailable or overloaded. Default 6. A
   * write is sent again only if it certainly had no effect.
   */
  retries?: number;
}

const DEFAULT_RETRIES = 6;
const MAX_RETRIES = 1000;
const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const MAX_PORT = 65_535;

export function checkConnectOptions({ timeoutMs, retries = DEFAULT_RETRIES }: ConnectOptions) {
  if (timeoutMs !== undefined) checkInteger("timeoutMs", timeoutMs, 1, MAX_TIMEOUT_MS);
  return { timeoutMs, retries: checkInteger("retries", retries, 0, MAX_RETRIES) };
}

export function hostOf(address: string): string {
  const match = typeof address === "string" && /^([\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(address);
  const [, host, port] = match || [];
  if (host && Number(port) >= 1 && Number(port) <= MAX_PORT) return host;
  throw invalid(`the address is ${show(address)}; it must be HOST:PORT, such as 127.0.0.1:7700`);
}
