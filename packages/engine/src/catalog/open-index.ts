// From a manifest's entries to the native objects that they name.

import { NearfieldError } from "@nearfield/common";
import { Model, SegmentSet, type SegmentSource } from "@nearfield/native";
import { localFilesOf } from "@nearfield/store";
import type { Environment } from "../environment.ts";
import { type SegmentEntry, sha256 } from "./manifest.ts";

export type SegmentLocation = Pick<SegmentEntry, "key" | "hidden">;

/** Awaits work on a stored object, and puts the object's key before what is wrong with it. */
export async function reading<T>(key: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof NearfieldError)) throw error;
    if (error.code === "not_found") {
      throw new NearfieldError("data_loss", `${key} is missing`, { cause: error });
    }
    if (error.code !== "data_loss" && error.code !== "failed_precondition") throw error;
    throw new NearfieldError(error.code, `${key} cannot be read: ${error.message}`);
  }
}

export async function loadModel({ store, runtime }: Environment, key: string): Promise<Model> {
  const file = await reading(key, store.read(key));
  return reading(key, Model.load(runtime, file));
}

/** The file stays pinned for the life of the process. */
async function localPathOf({ store, runtime }: Environment, key: string): Promise<string> {
  const files = localFilesOf(store, { verify: (path) => runtime.verifySegment(path) });
  return (await files.pin(key)).path;
}

/** Reads all of it, which opening it does not. */
export async function verifySegment(
  { store, runtime }: Environment,
  key: string,
  signal?: AbortSignal,
): Promise<void> {
  const path = await reading(key, localPathOf({ store, runtime }, key));
  await reading(key, runtime.verifySegment(path, { signal }));
}

export async function readMask(
  { store }: Environment,
  mask: NonNullable<SegmentEntry["hidden"]>,
): Promise<Uint16Array> {
  const bytes = await reading(mask.key, store.read(mask.key));
  if (sha256(bytes) !== mask.sha256) {
    throw new NearfieldError("data_loss", `${mask.key} does not match its checksum`);
  }
  return new Uint16Array(bytes.buffer, 0, bytes.length / 2);
}

export async function openSegments(
  environment: Environment,
  model: Model,
  segments: readonly SegmentLocation[],
): Promise<SegmentSet> {
  const sources: SegmentSource[] = [];
  for (const { key, hidden } of segments) {
    sources.push({
      name: key,
      file: await reading(key, localPathOf(environment, key)),
      hidden: hidden && (await readMask(environment, hidden)),
    });
  }
  return SegmentSet.open(model, sources);
}

/** Opens the segments for the length of `use`. */
export async function withSegments<T>(
  environment: Environment,
  model: Model,
  segments: readonly SegmentLocation[],
  use: (set: SegmentSet) => Promise<T>,
): Promise<T> {
  const set = await openSegments(environment, model, segments);
  try {
    return await use(set);
  } finally {
    set.close();
  }
}
