// A download grows in NAME.part, and gets its name only when it is whole. NAME.part.json says which
// version of the file those bytes are from, so that they are never joined to those of another.

import { mkdir, open, readFile, rename, rm, stat, statfs, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { invalid, messageOf, NearfieldError, throwIfCancelled } from "@nearfield/common";
import { formatBytes } from "../../text.ts";
import type { Task } from "../task.ts";

export interface Download {
  url: string;
  path: string;
  /** Only this many bytes, from the start. */
  mostBytes?: number;
  /** A shorter file is refused. */
  leastBytes?: number;
  /** Written over the first bytes, once all have come. */
  header?: Uint8Array;
}

export interface DownloadOptions extends Task {
  firstRetryMs?: number;
}

interface Version {
  url: string;
  /** A strong ETag, or else the time of the last change. Without one, nothing is resumed. */
  validator?: string;
  totalBytes: number;
}

/** Failures in a row that brought no new byte. A host that never gave any is given up sooner. */
const MOST_FAILURES = { beforeFirstByte: 3, later: 8 };
const STALL_MS = 60_000;
const OTHER_WAYS = "give --data with a folder or an s3:// prefix that has the files, or a --mirror";

/** A failure that another attempt may not meet. */
class Setback extends Error {}

/** Rejects with `not_found` if the server has no such file. */
export async function download(file: Download, options: DownloadOptions = {}): Promise<void> {
  const { signal, firstRetryMs = 500 } = options;
  const part = `${file.path}.part`;
  await mkdir(dirname(part), { recursive: true });
  let [furthest, failures] = [await sizeOf(part), 0];
  while (true) {
    try {
      await fetchRest(file, part, options);
      break;
    } catch (error) {
      throwIfCancelled(signal);
      if (!(error instanceof Setback)) throw error;
      const size = await sizeOf(part);
      failures = size > furthest ? 1 : failures + 1;
      furthest = Math.max(furthest, size);
      if (failures >= MOST_FAILURES[furthest > 0 ? "later" : "beforeFirstByte"]) {
        const cure = `check the network and run the command again, which resumes, or ${OTHER_WAYS}`;
        const message = `cannot download ${file.url} (${error.message}); ${cure}`;
        throw new NearfieldError("unavailable", message, { cause: error });
      }
      await sleep(firstRetryMs * 2 ** (failures - 1), undefined, { signal }).catch(() => {});
    }
  }
  const handle = await open(part, "r+");
  try {
    if (file.header) await handle.write(file.header, 0, file.header.length, 0);
    await handle.sync();
  } finally {
    await handle.close();
  }
  await rename(part, file.path);
  await rm(`${part}.json`, { force: true });
}

async function fetchRest(file: Download, part: string, task: Task): Promise<void> {
  const { url, mostBytes = Infinity } = file;
  const earlier = await readVersion(part);
  const have = earlier?.url === url && earlier.validator ? await sizeOf(part) : 0;
  if (earlier && have > 0 && have === Math.min(earlier.totalBytes, mostBytes)) return;

  const connection = new AbortController();
  const hangUp = () => connection.abort();
  const stall = setTimeout(() => connection.abort(new Error("no answer for a minute")), STALL_MS);
  task.signal?.addEventListener("abort", hangUp);
  try {
    throwIfCancelled(task.signal);
    const headers = {
      range: `bytes=${have}-${mostBytes === Infinity ? "" : mostBytes - 1}`,
      ...(have > 0 && { "if-range": earlier?.validator ?? "" }),
    };
    const response = await fetch(url, { headers, signal: connection.signal }).catch(asSetback);
    if (response.status === 416) await startOver(part);
    const { start, version } = describeResponse(url, response);
    // Some servers and caches ignore If-Range.
    const isSame =
      version.validator === earlier?.validator && version.totalBytes === earlier?.totalBytes;
    if (start > 0 && (start !== have || !isSame)) await startOver(part);
    if (version.totalBytes < (file.leastBytes ?? 0)) {
      throw invalid(
        `${url} has ${version.totalBytes} bytes, but these rows take ${file.leastBytes}; give a smaller set, or --rows`,
      );
    }
    if (start === 0) await rm(part, { force: true });
    const total = Math.min(version.totalBytes, mostBytes);
    await checkRoom(file, total - start);
    await writeFile(`${part}.json`, JSON.stringify(version));
    await appendBody(response, part, total - start, (bytes) => {
      stall.refresh();
      task.onProgress?.({ step: "download", done: start + bytes, total, unit: "bytes" });
    });
  } finally {
    clearTimeout(stall);
    task.signal?.removeEventListener("abort", hangUp);
    hangUp();
  }
}

function describeResponse(
  url: string,
  { status, headers }: Response,
): { start: number; version: Version } {
  if (status >= 500 || status === 408 || status === 429) throw new Setback(`HTTP ${status}`);
  if (status !== 200 && status !== 206) {
    // Object stores answer 403 for a key that they do not have.
    const code = status === 404 || status === 403 ? "not_found" : "failed_precondition";
    throw new NearfieldError(code, `${url} answers HTTP ${status}; ${OTHER_WAYS}`);
  }
  const [, start, size] =
    status === 206
      ? (/^bytes (\d+)-\d+\/(\d+)$/.exec(headers.get("content-range") ?? "") ?? [])
      : ["", "0", headers.get("content-length")];
  const isPage = headers.get("content-type")?.startsWith("text/html");
  if (!size || isPage || (headers.get("content-encoding") ?? "identity") !== "identity") {
    throw invalid(`${url} is not served as a plain file of known size; ${OTHER_WAYS}`);
  }
  const etag = headers.get("etag");
  const validator =
    etag && !etag.startsWith("W/") ? etag : (headers.get("last-modified") ?? undefined);
  return { start: Number(start), version: { url, validator, totalBytes: Number(size) } };
}

async function appendBody(
  response: Response,
  part: string,
  wantedBytes: number,
  onBytes: (bytes: number) => void,
): Promise<void> {
  const reader = response.body?.getReader();
  const handle = await open(part, "a");
  try {
    for (let bytes = 0; bytes < wantedBytes; ) {
      const chunk: Uint8Array | undefined = (await reader?.read().catch(asSetback))?.value;
      if (!chunk) throw new Setback("the answer ended early");
      const wanted = chunk.subarray(0, wantedBytes - bytes);
      await handle.appendFile(wanted);
      bytes += wanted.length;
      onBytes(bytes);
    }
  } finally {
    await handle.close();
  }
}

async function checkRoom({ url, path }: Download, bytes: number): Promise<void> {
  const { bavail, bsize } = await statfs(dirname(path));
  if (bytes <= bavail * bsize) return;
  throw new NearfieldError(
    "resource_exhausted",
    `${url} needs ${formatBytes(bytes)}, but ${dirname(path)} has ${formatBytes(bavail * bsize)} free; make room, or give --download with --data on a larger disk`,
  );
}

async function startOver(part: string): Promise<never> {
  await rm(part, { force: true });
  throw new Setback("the file changed on the server");
}

/** `fetch` keeps the reason, such as a name that does not resolve, in the cause. */
function asSetback(error: unknown): never {
  const cause = error instanceof Error ? error.cause : undefined;
  throw new Setback((cause !== undefined && messageOf(cause)) || messageOf(error));
}

function readVersion(part: string): Promise<Version | undefined> {
  return readFile(`${part}.json`, "utf8")
    .then((text): Version => JSON.parse(text))
    .catch(() => undefined);
}

async function sizeOf(path: string): Promise<number> {
  return (await stat(path).catch(() => undefined))?.size ?? 0;
}
