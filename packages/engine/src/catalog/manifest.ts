// A manifest is the whole state of a collection at one commit. docs/storage.md describes it.

import { ATTRIBUTE_TYPES, COLLECTION_METRICS, ELEMENT_TYPES, ID_TYPES } from "@nearfield/common";
import * as z from "zod/mini";
import { decodeDocument, encodeDocument } from "./document.ts";

const FORMAT_VERSION = 1;

const count = z.int().check(z.nonnegative());
const storedObject = { key: z.string(), sizeBytes: count };

const settingsSchema = z.object({
  dimension: count,
  metric: z.enum(COLLECTION_METRICS),
  /** If the rows are bases, how many vectors of `dimension` each has. */
  rank: z.optional(count),
  /** Of the metric `lp`. */
  p: z.optional(z.number()),
  /** As requested: a spec, or `auto`. */
  index: z.string(),
  /** The budget of `auto`, if it has one. */
  bytesPerVector: z.optional(count),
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
  /** The size of the collection alone. */
  builtRows: count,
  cells: count,
  /** The calibration's, when it was trained. */
  distortion: z.optional(z.number()),
});

const segmentSchema = z.object({
  ...storedObject,
  shard: count,
  firstCell: count,
  lastCell: count,
  /** It was added beside others that have the same cells, and has not been merged with them. */
  loose: z.boolean(),
  rows: count,
  liveRows: count,
  hotBytes: count,
  /** Of its original vectors, if it keeps them. */
  elementType: z.optional(z.enum(ELEMENT_TYPES)),
  /** The mask of its replaced and deleted rows, if it has any. */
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
  /** The same two without a learned decoder, if they were measured with one. */
  withoutDecoder: z.optional(z.object({ recall: z.number(), assured: z.number() })),
});

const calibrationSchema = z.object({
  /** Differs between any two measurements of the curves. */
  id: z.string(),
  source: z.enum(["rows", "queries"]),
  queries: count,
  /** The size of the collection when it was measured. */
  rows: count,
  /** `log.changes` when it was last checked. */
  changes: count,
  /** The mean squared distance of rows from their codes, then. */
  distortion: z.number(),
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
  /** Those of the segments. The log may have more. */
  attributes: z.array(z.object({ name: z.string(), type: z.enum(ATTRIBUTE_TYPES) })),
  log: z.object({
    /** The number of the manifest that created the collection. */
    incarnation: count,
    /** The last entry whose writes are in the segments. */
    folded: count,
    /** The entries up to this one may have been collected. */
    floor: count,
    /** How many rows have ever been imported, upserted or deleted, up to `folded`. */
    changes: count,
  }),
  /** The manifests of the last change of rank `data`, and of the last of at least `layout`. */
  epochs: z.object({ data: count, layout: count }),
  /** One more than the highest integer id ever in a segment, in decimal. */
  nextId: z.string().check(z.regex(/^\d+$/)),
  /** Absent until there are rows. */
  model: z.optional(modelSchema),
  /** The user's sample of queries, if one was ever given. The first `heldOut` only calibrate. */
  querySample: z.optional(z.object({ ...storedObject, queries: count, heldOut: count })),
  segments: z.array(segmentSchema),
  /** Absent when every search is exact. */
  calibration: z.optional(calibrationSchema),
  measuredRecall: z.optional(z.object({ recall: z.number(), target: z.number(), queries: count })),
});

const commitSchema = z.object({
  /** The commits below this number may have been collected. */
  floor: count,
  committedAtMs: count,
  /** Absent if the collection was dropped. */
  manifest: z.optional(manifestSchema),
  /** What the change that made this commit did. */
  receipt: z.optional(receiptSchema),
});

export type Settings = z.infer<typeof settingsSchema>;
export type ModelEntry = z.infer<typeof modelSchema>;
export type SegmentEntry = z.infer<typeof segmentSchema>;
export type CurvePoint = z.infer<typeof pointSchema>;
export type Calibration = z.infer<typeof calibrationSchema>;
export type Receipt = z.infer<typeof receiptSchema>;
export type Manifest = z.infer<typeof manifestSchema>;
export type Commit = z.infer<typeof commitSchema>;

/** `number` is that of the commit that is to create the collection. */
export function emptyManifest(settings: Settings, number: number): Manifest {
  return {
    settings,
    attributes: [],
    log: { incarnation: number, folded: 0, floor: 0, changes: 0 },
    epochs: { data: number, layout: number },
    nextId: "0",
    segments: [],
  };
}

export function liveRowsOf(segments: readonly SegmentEntry[]): number {
  return segments.reduce((rows, segment) => rows + segment.liveRows, 0);
}

/** What a searcher keeps in memory of the model and the segments. */
export function hotBytesOf({ model, segments }: Manifest): number {
  return segments.reduce((bytes, segment) => bytes + segment.hotBytes, model?.sizeBytes ?? 0);
}

export function keepsVectors(segments: readonly SegmentEntry[]): boolean {
  return segments.every((segment) => segment.elementType !== undefined);
}

/** Every object that the manifest refers to. */
export function objectsOf({
  model,
  querySample,
  segments,
}: Manifest): { key: string; sizeBytes: number }[] {
  const ofSegments = segments.flatMap((entry) => (entry.hidden ? [entry, entry.hidden] : [entry]));
  return [model, querySample, ...ofSegments].filter((object) => object !== undefined);
}

export function encodeCommit(commit: Commit): Uint8Array {
  return encodeDocument(FORMAT_VERSION, commit);
}

export function decodeCommit(bytes: Uint8Array, key: string): Commit {
  return decodeDocument(bytes, key, FORMAT_VERSION, commitSchema);
}
