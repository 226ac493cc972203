// From a manifest's entries to the native objects that they name.

import { NearfieldError } from "@nearfield/common";
import { Model, SegmentSet, type SegmentSource } from "@nearfield/native";
import type { LocalFile } from "@nearfield/store";
import type { Environment } from "../environment.ts";
import { mapInTurns } from "../promises.ts";
import { sha256 } from "./document.ts";
import type { Manifest, SegmentEntry } from "./manifest.ts";

export type SegmentLocation = Pick<SegmentEntry, "key" | "hidden">;
export type MaskEntry = NonNullable<SegmentEntry["hidden"]>;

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

export function loadModel(environment: Environment, key: string): Promise<Model> {
  return environment.models.of(key, () => readModel(environment, key));
}

/** From the store itself, even if the process has it. */
export async function readModel(
  { store, runtime }: Environment,
  key: string,
): Promise<{ model: Model; sizeBytes: number }> {
  const file = await reading(key, store.read(key));
  return { model: await reading(key, Model.load(runtime, file)), sizeBytes: file.length };
}

export function loadModelOf(environment: Environment, { model }: Manifest): Promise<Model> {
  if (!model) throw new RangeError("a collection with rows has a model");
  return loadModel(environment, model.key);
}

/** Reads all of it, which opening it does not, and from the store itself, never from a cache. */
export async function verifySegment(
  { store, runtime }: Environment,
  key: string,
  signal?: AbortSignal,
  model?: Model,
): Promise<void> {
  const file = await reading<string | Uint8Array>(key, store.localPath?.(key) ?? store.read(key));
  await reading(key, runtime.verifySegment(file, { signal }));
  // Opening it shows whether it belongs to this model.
  if (model) (await SegmentSet.open(model, [{ name: key, file }])).close();
}

export async function readMask({ store }: Environment, mask: MaskEntry): Promise<Uint16Array> {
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
  maskOf = (mask: MaskEntry): Promise<Uint16Array> => readMask(environment, mask),
): Promise<SegmentSet> {
  const pinned: LocalFile[] = [];
  const unpin = (): void => {
    for (const file of pinned) file.release();
  };
  try {
    const sources = await mapInTurns(segments, async ({ key, hidden }): Promise<SegmentSource> => {
      const file = await reading(key, environment.files.pin(key));
      pinned.push(file);
      return { name: key, file: file.path, hidden: hidden && (await maskOf(hidden)) };
    });
    return await SegmentSet.open(model, sources, unpin);
  } catch (error) {
    unpin();
    throw error;
  }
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
