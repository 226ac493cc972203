import { randomUUID } from "node:crypto";
import { open, rename, rm, stat } from "node:fs/promises";
import { dirname, extname, join } from "node:path";
import { NearfieldError } from "@nearfield/common";
import { badFile, systemError } from "../errors.ts";

const TEXT_CHUNK_LENGTH = 1 << 20;

/** A file format, for batches of items such as rows or queries. */
export interface Encoder<Batch> {
  /** The start of the file. It is written first and again at the end, so its length must not change. */
  header?(itemCount: number): Uint8Array;
  /** `firstItem` counts the items of earlier batches. */
  encode(batch: Batch, firstItem: number): Iterable<Uint8Array>;
  footer?(): Uint8Array;
}

/** Await each call before the next. A call that fails aborts the writer. */
export interface FileWriter<Batch> {
  write(batch: Batch): Promise<void>;
  /** Gives the file its name. Until then, a file that already has that name is untouched. */
  finish(): Promise<void>;
  /** Removes what was written. Does nothing after `finish` or an earlier `abort`. */
  abort(): Promise<void>;
}

/** The entry of `formats` for the extension of `path`. */
export function formatOf<T>(path: string, formats: ReadonlyMap<string, T>, what: string): T {
  const format = formats.get(extname(path).toLowerCase());
  if (format !== undefined) return format;
  const cure = `end the name with ${[...formats.keys()].join(", ")}`;
  throw badFile(path, `${what} cannot be written in this format; ${cure}`);
}

/** The texts of `count` items, joined into pieces that are worth a write. */
export function* textChunks(
  count: number,
  format: (index: number) => string,
): Iterable<Uint8Array> {
  let text = "";
  for (let index = 0; index < count; index++) {
    text += format(index);
    if (text.length < TEXT_CHUNK_LENGTH) continue;
    yield Buffer.from(text);
    text = "";
  }
  yield Buffer.from(text);
}

/** Streams to a temporary name beside `path`. */
export async function createFileWriter<Batch>(
  path: string,
  encoder: Encoder<Batch>,
  countOf: (batch: Batch) => number,
): Promise<FileWriter<Batch>> {
  // Found now, and not by the rename after long work.
  const existing = await stat(path).catch(() => undefined);
  if (existing !== undefined && !existing.isFile())
    throw badFile(path, "this is not a regular file; choose another name");

  const temporaryPath = join(dirname(path), `.nearfield-${randomUUID()}.tmp`);
  const handle = await open(temporaryPath, "wx").catch((error: unknown) => {
    throw systemError(path, "write", error);
  });
  let itemCount = 0;
  let ended = false;

  async function abort(): Promise<void> {
    if (ended) return;
    ended = true;
    await handle.close().finally(() => rm(temporaryPath, { force: true }));
  }

  async function step(action: () => Promise<void>): Promise<void> {
    if (ended)
      throw new NearfieldError("failed_precondition", "the writer was already finished or aborted");
    try {
      await action();
    } catch (error) {
      await abort();
      throw systemError(path, "write", error);
    }
  }

  await step(() => handle.writeFile(encoder.header?.(0) ?? ""));
  return {
    write: (batch) =>
      step(async () => {
        for (const bytes of encoder.encode(batch, itemCount)) await handle.writeFile(bytes);
        itemCount += countOf(batch);
      }),
    finish: () =>
      step(async () => {
        await handle.writeFile(encoder.footer?.() ?? "");
        const header = encoder.header?.(itemCount);
        if (header) await handle.write(header, 0, header.length, 0);
        await handle.close();
        await rename(temporaryPath, path);
        ended = true;
      }),
    abort,
  };
}
