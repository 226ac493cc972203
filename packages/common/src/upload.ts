// A job can run anywhere, so a local file that it reads is first copied into the store.

import { randomBytes } from "node:crypto";
import { open, stat } from "node:fs/promises";
import type { ImportOptions, TaskOptions } from "./api.ts";
import { messageOf, NearfieldError, throwIfCancelled } from "./error.ts";
import { isGeneratedInput } from "./generated-input.ts";

/** The size of every part but the last. */
export const UPLOAD_PART_BYTES = 8 * 2 ** 20;
const PARTS_AT_ONCE = 3;

export interface Upload {
  id: string;
  /** As the user gave it. */
  name: string;
  sizeBytes: number;
}

export type SendPart = (uploadId: string, index: number, bytes: Uint8Array) => Promise<void>;

/** An id for a job or an upload. Later ones sort after earlier ones. */
export function newId(prefix: "job" | "upkeep" | "upload"): string {
  return `${prefix}-${Date.now().toString(36)}-${randomBytes(6).toString("hex")}`;
}

/** An import's files as a list, checked to be names. */
export function toFileNames(
  files: string | readonly string[],
  options: ImportOptions,
): readonly string[] {
  trainingFilesOf(options);
  const names: readonly string[] = Array.isArray(files) ? files : [files];
  if (names.length > 0 && names.every((name) => typeof name === "string")) return names;
  throw new NearfieldError("invalid_argument", "an import needs the path of at least one file");
}

type TrainingFiles = Pick<ImportOptions, "train" | "trainQueries">;

export function trainingFilesOf({ train, trainQueries }: TrainingFiles): TrainingFiles {
  for (const [name, path] of Object.entries({ train, trainQueries })) {
    if (path === undefined || typeof path === "string") continue;
    throw new NearfieldError("invalid_argument", `${name} must be the path of a file`);
  }
  return { train, trainQueries };
}

export function isS3Input(name: string): boolean {
  return /^s3:\/\//i.test(name);
}

/** Whether only this machine can read the input, so that a job needs it uploaded. */
export function isLocalInput(name: string): boolean {
  return !isS3Input(name) && !isGeneratedInput(name);
}

/** Where the first rows of a TEXMEX or big-ann file end. Other formats have to be sent whole. */
async function endOfRows(path: string, rows: number): Promise<number> {
  const [, type, layout] = /\.(f|b|i|u8|i8)(vecs|bin)(\.crop_nb_\d+)?$/i.exec(path) ?? [];
  if (!type) return Infinity;
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(8), 0, 8, 0).finally(() => file.close());
  const valueBytes = /^[fi]$/i.test(type) ? 4 : 1;
  return layout?.toLowerCase() === "vecs"
    ? rows * (4 + buffer.readUInt32LE(0) * valueBytes)
    : 8 + rows * buffer.readUInt32LE(4) * valueBytes;
}

/** With `rows`, what lies beyond that many may be left out. */
export async function uploadFile(
  path: string,
  send: SendPart,
  { signal, onProgress }: TaskOptions,
  rows?: number,
): Promise<Upload> {
  const unreadable = (cause: NodeJS.ErrnoException): never => {
    if (cause.code === "ENOENT") throw new NearfieldError("not_found", `${path}: no such file`);
    throw new NearfieldError("invalid_argument", `${path}: ${messageOf(cause)}`, { cause });
  };
  const stats = await stat(path).catch(unreadable);
  if (!stats.isFile()) {
    throw new NearfieldError("invalid_argument", `${path} is a folder or a pipe; name a file`);
  }
  const neededBytes = rows === undefined ? Infinity : await endOfRows(path, rows).catch(unreadable);
  const sizeBytes = Math.min(stats.size, neededBytes);
  const upload = { id: newId("upload"), name: path, sizeBytes };
  const file = await open(path).catch(unreadable);
  let [next, sentBytes] = [0, 0];
  const failures: unknown[] = [];

  const sendParts = async (): Promise<void> => {
    while (next * UPLOAD_PART_BYTES < sizeBytes && failures.length === 0) {
      throwIfCancelled(signal);
      const index = next++;
      const offset = index * UPLOAD_PART_BYTES;
      const bytes = Buffer.allocUnsafe(Math.min(UPLOAD_PART_BYTES, sizeBytes - offset));
      const { bytesRead } = await file.read(bytes, 0, bytes.length, offset).catch(unreadable);
      if (bytesRead < bytes.length) {
        const message = `${path} shrank while it was read; wait until it is fully written`;
        throw new NearfieldError("invalid_argument", message);
      }
      await send(upload.id, index, bytes);
      sentBytes += bytes.length;
      onProgress?.({ step: "upload", done: sentBytes, total: sizeBytes, unit: "bytes" });
    }
  };
  await Promise.all(
    Array.from({ length: PARTS_AT_ONCE }, () => sendParts().catch((error) => failures.push(error))),
  );
  await file.close();
  if (failures.length > 0) throw failures[0];
  return upload;
}
