// A manifest is the whole state of a collection at one commit. docs/storage.md describes it.

import { ELEMENT_TYPES, ID_TYPES, METRICS } from "@nearfield/common";
import * as z from "zod/mini";
import { decodeDocument, encodeDocument } from "./document.ts";

const FORMAT_VERSION = 1;

const count = z.int().check(z.nonnegative());
const storedObject = { key: z.string(), sizeBytes: count };

const settingsSchema = z.object({
  dimension: count,
  metric: z.enum(METRICS),
  /** As requested: a spec, or `auto`. */
  index: z.string(),
  idType: z.enum(ID_TYPES),
  shards: count,
  replicas: count,
  codesOnly: z.boolean(),
});

const modelSchema = z.object({
  ...storedObject,
  spec: z.string(),
  /** The size of the collection, or of the training file if larger, when it was trained. */
  trainedRows: count,
});

const segmentSchema = z.object({
  ...storedObject,
  shard: count,
  /** The manifest that added it. Of two rows with one id, the later generation's is live. */
  generation: count,
  liveRows: count,
  hotBytes: count,
  /** Of its original vectors, if it keeps them. */
  elementType: z.optional(z.enum(ELEMENT_TYPES)),
  /** The mask of its replaced rows, if it has any. */
  hidden: z.optional(z.object({ ...storedObject, sha256: z.string() })),
});

const pointSchema = z.object({
  params: z.record(z.string(), z.number()),
  /** Rows given to the refiner, if there is one. */
  shortlist: z.optional(z.number()),
  /** The mean over the calibration queries. */
  recall: z.number(),
  /** What other queries like them are likely to get at least. */
  assured: z.number(),
});

const calibrationSchema = z.object({
  source: z.enum(["rows", "queries"]),
  queries: count,
  /** The size of the collection when it was measured. */
  rows: count,
  /** In order of k; each one's points in order of cost. */
  curves: z.array(z.object({ k: count, points: z.array(pointSchema) })),
});

const receiptSchema = z.object({
  /** Lets a job that is run again see that it has committed. */
  job: z.optional(z.string()),
  rows: count,
  replaced: count,
  warnings: z.array(z.string()),
});

const manifestSchema = z.object({
  settings: settingsSchema,
  /** One more than the highest integer id ever written, in decimal. */
  nextId: z.string().check(z.regex(/^\d+$/)),
  /** Absent until there are rows. */
  model: z.optional(modelSchema),
  segments: z.array(segmentSchema),
  /** Absent when every search is exact. */
  calibration: z.optional(calibrationSchema),
  /** What the change that made this manifest did. */
  receipt: z.optional(receiptSchema),
});

export type Settings = z.infer<typeof settingsSchema>;
export type ModelEntry = z.infer<typeof modelSchema>;
export type SegmentEntry = z.infer<typeof segmentSchema>;
export type CurvePoint = z.infer<typeof pointSchema>;
export type Calibration = z.infer<typeof calibrationSchema>;
export type Receipt = z.infer<typeof receiptSchema>;
export type Manifest = z.infer<typeof manifestSchema>;

export function emptyManifest(settings: Settings): Manifest {
  return { settings, nextId: "0", segments: [] };
}

export function liveRowsOf(segments: readonly SegmentEntry[]): number {
  return segments.reduce((rows, segment) => rows + segment.liveRows, 0);
}

export function keepsVectors(segments: readonly SegmentEntry[]): boolean {
  return segments.every((segment) => segment.elementType !== undefined);
}

/** Every object that the manifest refers to. */
export function objectsOf({ model, segments }: Manifest): { key: string; sizeBytes: number }[] {
  const ofSegments = segments.flatMap((entry) => (entry.hidden ? [entry, entry.hidden] : [entry]));
  return model ? [model, ...ofSegments] : ofSegments;
}

/** `null` records that the collection was dropped. */
export function encodeManifest(manifest: Manifest | null): Uint8Array {
  return encodeDocument(FORMAT_VERSION, manifest);
}

export function decodeManifest(bytes: Uint8Array, key: string): Manifest | null {
  return decodeDocument(bytes, key, FORMAT_VERSION, z.nullable(manifestSchema));
}
