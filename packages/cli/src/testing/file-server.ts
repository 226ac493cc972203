import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";

export interface FileServer {
  url: string;
  /** By path, without the first slash. */
  files: Map<string, Uint8Array>;
  /** The path and the range of each request for a file that exists. */
  requests: string[];
  /** Each answer takes the next: a status, or the number of bytes after which it hangs. */
  faults: ({ status: number } | { hangAfter: number })[];
  ignores?: "range" | "if-range";
  /** The size that it states for every file, in place of the true one. */
  claimedBytes?: number;
  /** Breaks the connection that hangs. */
  cut?: () => void;
}

/** Serves files on loopback, with ranges and ETags, until the running test ends. */
export async function startFileServer(files: Record<string, Uint8Array>): Promise<FileServer> {
  const state: FileServer = {
    url: "",
    files: new Map(Object.entries(files)),
    requests: [],
    faults: [],
  };
  const server = createServer(({ url = "", headers }, response) => {
    const content = state.files.get(url.slice(1));
    if (!content) return void response.writeHead(404).end();
    state.requests.push(`${url.slice(1)} ${headers.range}`);
    const fault = state.faults.shift();
    if (fault && "status" in fault) return void response.writeHead(fault.status).end();

    const etag = `"${createHash("sha1").update(content).digest("hex")}"`;
    const isCurrent = state.ignores === "if-range" || (headers["if-range"] ?? etag) === etag;
    const range =
      state.ignores !== "range" && isCurrent
        ? /^bytes=(\d+)-(\d*)$/.exec(headers.range ?? "")
        : null;
    const start = range ? Number(range[1]) : 0;
    const body = content.subarray(start, range?.[2] ? Number(range[2]) + 1 : undefined);
    response.writeHead(range ? 206 : 200, {
      etag,
      "content-length": body.length,
      ...(range && {
        "content-range": `bytes ${start}-${start + body.length - 1}/${state.claimedBytes ?? content.length}`,
      }),
    });
    if (!fault) return void response.end(body);
    response.write(body.subarray(0, fault.hangAfter));
    state.cut = () => response.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  state.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return state;
}
