// Builds a benchmark's collection, going on from where an earlier run stopped, and removes it.

import { rm } from "node:fs/promises";
import {
  type CollectionInfo,
  type Database,
  hasCode,
  hasEnded,
  type ImportOptions,
  type ImportResult,
  type Job,
  NearfieldError,
  resultOfJob,
} from "@nearfield/common";
import { type OpenOptions, open } from "@nearfield/engine";
import type { GlobalOptions } from "../global-options.ts";
import { connectToServer } from "../server-connection.ts";
import type { Built, StateFile } from "./state.ts";
import { timed } from "./timing.ts";

/** A run that is killed loses at most this much from the build's time. */
const CLOCK_INTERVAL_MS = 1000;

export type EngineOptions = Omit<OpenOptions, "upkeep" | "onUpkeepError"> &
  Pick<GlobalOptions, "tls">;

export async function withBenchDatabase<T>(
  file: StateFile,
  engine: EngineOptions,
  use: (database: Database) => Promise<T>,
): Promise<T> {
  const { server } = file.state;
  // Without upkeep, whose checks of recall would run among the timed searches.
  const database = await (server
    ? connectToServer(server, engine)
    : open(file.store, { ...engine, upkeep: false }));
  try {
    return await use(database);
  } finally {
    await database.close();
  }
}

export async function buildCollection(
  file: StateFile,
  base: string,
  options: ImportOptions,
  engine: EngineOptions,
): Promise<Built> {
  const { server, resumptions = -1 } = file.state;
  await file.update({ resumptions: resumptions + 1 });
  const { result, seconds } = await withBenchDatabase(file, engine, (database) =>
    (server ? importAsJob : importHere)(database, file, base, options),
  );
  const { info, warnings } = result;
  const built = { count: info.count, index: info.index, warnings };
  await file.update({ built, seconds });
  return built;
}

interface Imported {
  result: Pick<ImportResult, "info" | "warnings">;
  seconds: number;
}

/** The engine resumes a large import when it is asked for the same again. */
async function importHere(
  database: Database,
  file: StateFile,
  base: string,
  options: ImportOptions,
): Promise<Imported> {
  const { collection, seconds: earlier } = file.state;
  // The last run may have stopped between the commit and its note of it. An import would then append.
  const info = await findInfo(database, collection);
  if (info) return { result: { info, warnings: [] }, seconds: earlier };

  const startMs = performance.now();
  const recordTime = () => file.update({ seconds: earlier + (performance.now() - startMs) / 1000 });
  // A failure to write shows at the last attempt, below.
  const clock = setInterval(() => recordTime().catch(() => {}), CLOCK_INTERVAL_MS);
  let result: ImportResult;
  try {
    result = await database.import(collection, base, options);
  } finally {
    clearInterval(clock);
    await recordTime();
  }
  return { result, seconds: file.state.seconds };
}

async function findImport(database: Database, collection: string): Promise<Job | undefined> {
  return (await database.jobs.list()).find(
    (job) => job.kind === "import" && job.collection === collection,
  );
}

/** The job goes on when this process stops, so its time is taken from its record. */
async function importAsJob(
  database: Database,
  file: StateFile,
  base: string,
  options: ImportOptions,
): Promise<Imported> {
  const { collection } = file.state;
  const attemptSeconds = ({ createdAt, endedAt = createdAt }: Job) =>
    Math.max(0, Date.parse(endedAt) - Date.parse(file.state.retriedAt ?? createdAt)) / 1000;

  let job = await findImport(database, collection);
  if (job?.state === "cancelling") job = await database.jobs.watch(job.id, options);
  if (!job) {
    if (await findInfo(database, collection)) {
      const problem = `the server no longer has the job that built ${collection}, so its time is unknown`;
      throw new NearfieldError(
        "failed_precondition",
        `${problem}; run with --clean, and then again`,
      );
    }
    const handedOver = await timed(() => database.startImport(collection, base, options));
    job = handedOver.value;
    await file.update({ seconds: handedOver.seconds, retriedAt: undefined });
  } else if (hasEnded(job) && job.state !== "succeeded") {
    await file.update({
      seconds: file.state.seconds + attemptSeconds(job),
      retriedAt: new Date().toISOString(),
    });
    await database.jobs.retry(job.id);
  }
  const ended = await database.jobs.watch(job.id, options);
  return { result: resultOfJob(ended), seconds: file.state.seconds + attemptSeconds(ended) };
}

function unlessMissing(error: unknown): undefined {
  if (hasCode(error, "not_found")) return undefined;
  throw error;
}

/** `undefined` if there is no such collection. */
export function findInfo(database: Database, name: string): Promise<CollectionInfo | undefined> {
  return database
    .collection(name)
    .then((collection) => collection.info())
    .catch(unlessMissing);
}

/** Removes the collection, or what there is of it, and its state. */
export async function removeCollection(file: StateFile, engine: EngineOptions): Promise<void> {
  const { collection, store, server } = file.state;
  if (!store && !server) {
    await rm(file.store, { recursive: true, force: true, maxRetries: 3 });
  } else {
    await withBenchDatabase(file, engine, async (database) => {
      const job = server ? await findImport(database, collection) : undefined;
      if (job && !hasEnded(job)) {
        await database.jobs.cancel(job.id);
        await database.jobs.watch(job.id);
      }
      await database.drop(collection).catch(unlessMissing);
    });
  }
  await file.remove();
}
