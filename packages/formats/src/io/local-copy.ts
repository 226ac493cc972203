import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { closeOnError, systemError } from "../errors.ts";
import type { ByteSource } from "./byte-source.ts";
import { chunksOf, plainInput } from "./input.ts";

export interface LocalCopy {
  path: string;
  /** Removes the copy, if one was made. */
  close(): Promise<void>;
}

/** A path at which the bytes of `source` can be opened: its own, or that of a temporary copy. */
export async function localCopyOf(source: ByteSource): Promise<LocalCopy> {
  if (source.localPath !== undefined)
    return { path: resolve(source.localPath), close: () => Promise.resolve() };

  const fail = (error: unknown): never => {
    throw systemError(tmpdir(), "write", error);
  };
  const folder = await mkdtemp(join(tmpdir(), "nearfield-")).catch(fail);
  const copy = {
    path: join(folder, "input"),
    close: () => rm(folder, { recursive: true, force: true }),
  };
  await closeOnError(copy, () => writeFile(copy.path, chunksOf(plainInput(source))).catch(fail));
  return copy;
}
