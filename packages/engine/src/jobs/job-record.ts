// A job's state is a series of numbered commits under `jobs/<id>/`, so it survives every process and
// Redis, and of two who change it at once one loses.

import {
  type CollectionInfo,
  ERROR_CODES,
  hasCode,
  hasEnded,
  JOB_STATES,
  NearfieldError,
} from "@nearfield/common";
import { commitNumber, numberedKey, type ObjectStore, readLatest } from "@nearfield/store";
import * as z from "zod/mini";
import { importSettingsSchema } from "../build/import-request.ts";
import { sharedFileSchema } from "../build/input-file.ts";
import { decodeDocument, encodeDocument } from "../catalog/document.ts";
import { JOBS, jobFolder } from "../catalog/keys.ts";
import { graphReportSchema, graphRequestSchema } from "../graph/graph-request.ts";

const FORMAT_VERSION = 1;

const requestSchema = z.union([
  z.extend(importSettingsSchema, {
    kind: z.literal("import"),
    files: z.array(sharedFileSchema),
    trainingFiles: z.array(sharedFileSchema),
    queryFiles: z.array(sharedFileSchema),
  }),
  z.object({ kind: z.literal("tune"), collection: z.string(), uploadId: z.string() }),
  z.object({ kind: z.literal("compact"), collection: z.string() }),
  z.object({
    kind: z.literal("reindex"),
    collection: z.string(),
    settings: z.object({
      index: z.optional(z.string()),
      bytesPerVector: z.optional(z.int()),
      shards: z.optional(z.int()),
      replicas: z.optional(z.int()),
    }),
    trainingFiles: z.array(sharedFileSchema),
    queryFiles: z.array(sharedFileSchema),
  }),
  graphRequestSchema,
  /** Of every collection, if `collection` is empty. */
  z.object({ kind: z.literal("gc"), collection: z.string(), graceMs: z.int() }),
  z.object({
    kind: z.literal("upkeep"),
    collection: z.string(),
    chore: z.enum(["flush", "tidy", "tidy-idle"]),
  }),
]);

const resultSchema = z.object({
  rows: z.int(),
  replaced: z.int(),
  warnings: z.array(z.string()),
  /** Only shown again, never acted on. */
  info: z.custom<CollectionInfo>((info) => typeof info === "object" && info !== null),
});

const recordSchema = z.object({
  request: requestSchema,
  /** Fixed for the job, so that every process cuts it into the same tasks. */
  budget: z.object({ rangeBytes: z.int(), segmentBytes: z.int(), sampleBytes: z.int() }),
  since: z.int(),
  epoch: z.int(),
  state: z.enum(JOB_STATES),
  attempt: z.int(),
  createdAt: z.string(),
  /** Of the call that started it, for the logs. */
  requestId: z.optional(z.string()),
  endedAt: z.optional(z.string()),
  error: z.optional(z.object({ code: z.enum(ERROR_CODES), message: z.string() })),
  /** Once it has succeeded. It is kept here because its commit will be collected. */
  result: z.optional(resultSchema),
  collected: z.optional(z.object({ objects: z.int(), bytes: z.int() })),
  graph: z.optional(graphReportSchema),
});

export type JobRequest = z.infer<typeof requestSchema>;
export type JobFields = z.infer<typeof recordSchema>;

/** What a server knows of the call that starts a job. */
export interface JobOrigin {
  /** Default: a new one. */
  jobId?: string;
  requestId?: string;
}

export interface JobRecord extends JobFields {
  id: string;
  /** Of the commit that it was read from. */
  number: number;
}

/** The ids of the uploads that a job reads. */
export function uploadsOf(request: JobRequest): string[] {
  if (request.kind === "tune") return [request.uploadId];
  const files = [
    ...(request.kind === "import" ? request.files : []),
    ...("queryFiles" in request ? [...request.trainingFiles, ...request.queryFiles] : []),
  ];
  return files.flatMap((file) => (file.kind === "upload" ? [file.id] : []));
}

export async function findJob(store: ObjectStore, id: string): Promise<JobRecord | undefined> {
  const latest = await readLatest(store, jobFolder(id));
  return latest && decode(id, latest.number, latest.bytes);
}

export async function readJob(store: ObjectStore, id: string): Promise<JobRecord> {
  const record = await findJob(store, id);
  if (record) return record;
  throw new NearfieldError("not_found", `there is no job "${id}"; "nearfield jobs" lists them`);
}

/** If a job has this id already, that one is returned. */
export async function createJob(
  store: ObjectStore,
  id: string,
  fields: JobFields,
): Promise<JobRecord> {
  const created = await commitNumber(
    store,
    jobFolder(id),
    1,
    encodeDocument(FORMAT_VERSION, fields),
  );
  return created ? { ...fields, id, number: 1 } : readJob(store, id);
}

/** Applies `change` to the latest state. If it gives `undefined`, the job is left as it is. */
export async function updateJob(
  store: ObjectStore,
  id: string,
  change: (record: JobRecord) => Partial<JobFields> | undefined,
): Promise<JobRecord> {
  // Each round is lost to another change, and a job has few.
  while (true) {
    const record = await readJob(store, id);
    const changes = change(record);
    if (!changes) return record;
    const fields = recordSchema.parse({ ...record, ...changes });
    const number = record.number + 1;
    if (await commitNumber(store, jobFolder(id), number, encodeDocument(FORMAT_VERSION, fields))) {
      return { ...fields, id, number };
    }
  }
}

/** Lists jobs with one listing of the store, and reads only those that changed since the last time. */
export class JobList {
  #known = new Map<string, JobRecord>();

  constructor(private readonly store: ObjectStore) {}

  /** Oldest first. */
  async all(): Promise<JobRecord[]> {
    const latest = new Map<string, number>();
    for (const { key } of await this.store.list(JOBS)) {
      const [, id, number] = /^jobs\/([a-z][a-z0-9-]{7,63})\/(\d{20})$/.exec(key) ?? [];
      if (id) latest.set(id, Number(number));
    }
    const current = new Map<string, JobRecord>();
    for (const [id, number] of latest) {
      const known = this.#known.get(id);
      const record = known?.number === number ? known : await this.#read(id, number);
      if (record) current.set(id, record);
    }
    this.#known = current;
    return [...current.values()].sort((a, b) => Date.parse(a.createdAt) - Date.parse(b.createdAt));
  }

  async unfinished(): Promise<JobRecord[]> {
    return (await this.all()).filter((record) => !hasEnded(record));
  }

  /** `undefined` if it has been collected since the listing. */
  async #read(id: string, number: number): Promise<JobRecord | undefined> {
    try {
      return decode(id, number, await this.store.read(numberedKey(jobFolder(id), number)));
    } catch (error) {
      if (!hasCode(error, "not_found")) throw error;
      return undefined;
    }
  }
}

function decode(id: string, number: number, bytes: Uint8Array): JobRecord {
  return {
    ...decodeDocument(bytes, numberedKey(jobFolder(id), number), FORMAT_VERSION, recordSchema),
    id,
    number,
  };
}
