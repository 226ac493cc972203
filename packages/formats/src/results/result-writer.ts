import { randomUUID } from "node:crypto";
import { open, rename, rm, stat } from "node:fs/promises";
import { dirname, extname, join } from "node:path";
import { type BatchResult, NearfieldError } from "@nearfield/common";
import { badFile, systemError } from "../errors.ts";
import { ENCODERS, type ResultOptions } from "./encoders.ts";
import { queryCountOf } from "./hit-text.ts";

/** Await each call before the next. A call that fails aborts the writer. */
export interface ResultWriter {
  /** Appends a batch. Queries are numbered from 0 across batches. */
  write(result: BatchResult): Promise<void>;
  /** Gives the file its name. Until then, a file that already has that name is untouched. */
  finish(): Promise<void>;
  /** Removes what was written. Does nothing after `finish` or an earlier `abort`. */
  abort(): Promise<void>;
}

/** Writes search results in the format that the extension of `path` names. */
export async function createResultWriter(
  path: string,
  options: ResultOptions,
): Promise<ResultWriter> {
  const encoder = ENCODERS.get(extname(path).toLowerCase())?.(path, options);
  if (encoder === undefined) {
    throw badFile(
      path,
      `results cannot be written in this format; end the name with ${[...ENCODERS.keys()].join(", ")}`,
    );
  }
  // Found now, and not by the rename after a long search.
  const existing = await stat(path).catch(() => undefined);
  if (existing !== undefined && !existing.isFile())
    throw badFile(path, "this is not a regular file; choose another name");

  const temporaryPath = join(dirname(path), `.nearfield-${randomUUID()}.tmp`);
  const handle = await open(temporaryPath, "wx").catch((error: unknown) => {
    throw systemError(path, "write", error);
  });
  let queryCount = 0;
  let ended = false;

  async function abort(): Promise<void> {
    if (ended) return;
    ended = true;
    await handle.close().finally(() => rm(temporaryPath, { force: true }));
  }

  async function step(action: () => Promise<void>): Promise<void> {
    if (ended)
      throw new NearfieldError(
        "failed_precondition",
        "the result writer was already finished or aborted",
      );
    try {
      await action();
    } catch (error) {
      await abort();
      throw systemError(path, "write", error);
    }
  }

  await step(() => handle.writeFile(encoder.header(0)));
  return {
    write: (result) =>
      step(async () => {
        for (const bytes of encoder.encode(result, queryCount)) await handle.writeFile(bytes);
        queryCount += queryCountOf(result);
      }),
    finish: () =>
      step(async () => {
        const header = encoder.header(queryCount);
        await handle.write(header, 0, header.length, 0);
        await handle.close();
        await rename(temporaryPath, path);
        ended = true;
      }),
    abort,
  };
}
