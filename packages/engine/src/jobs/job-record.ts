// A job's state is a series of numbered commits under `jobs/<id>/`, so it survives every process and
// Redis, and of two who change it at once one loses.

import { ERROR_CODES, hasEnded, JOB_STATES, NearfieldError } from "@nearfield/common";
import { commitNumber, numberedKey, type ObjectStore, readLatest } from "@nearfield/store";
import * as z from "zod/mini";
import { importSettingsSchema } from "../build/import-request.ts";
import { sharedFileSchema } from "../build/input-file.ts";
import { decodeDocument, encodeDocument } from "../catalog/document.ts";
import { JOBS, jobFolder } from "../catalog/keys.ts";

const FORMAT_VERSION = 1;

const requestSchema = z.union([
  z.extend(importSettingsSchema, {
    kind: z.literal("import"),
    files: z.array(sharedFileSchema),
    trainingFiles: z.array(sharedFileSchema),
  }),
  z.object({ kind: z.literal("tune"), collection: z.string(), uploadId: z.string() }),
]);

const recordSchema = z.object({
  request: requestSchema,
  /** Fixed for the job, so that every process cuts it into the same tasks. */
  budget: z.object({ rangeBytes: z.int(), segmentBytes: z.int(), sampleBytes: z.int() }),
  since: z.int(),
  epoch: z.int(),
  state: z.enum(JOB_STATES),
  attempt: z.int(),
  createdAt: z.string(),
  endedAt: z.optional(z.string()),
  error: z.optional(z.object({ code: z.enum(ERROR_CODES), message: z.string() })),
  /** Once it has succeeded: the manifest that it committed, and what there was to say afterwards. */
  outcome: z.optional(z.object({ manifest: z.int(), warnings: z.array(z.string()) })),
});

export type JobRequest = z.infer<typeof requestSchema>;
export type JobFields = z.infer<typeof recordSchema>;

export interface JobRecord extends JobFields {
  id: string;
  /** Of the commit that it was read from. */
  number: number;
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
      const read = async () =>
        decode(id, number, await this.store.read(numberedKey(jobFolder(id), number)));
      current.set(id, known?.number === number ? known : await read());
    }
    this.#known = current;
    return [...current.values()].sort((a, b) => Date.parse(a.createdAt) - Date.parse(b.createdAt));
  }

  async unfinished(): Promise<JobRecord[]> {
    return (await this.all()).filter((record) => !hasEnded(record));
  }
}

function decode(id: string, number: number, bytes: Uint8Array): JobRecord {
  return {
    ...decodeDocument(bytes, numberedKey(jobFolder(id), number), FORMAT_VERSION, recordSchema),
    id,
    number,
  };
}
