import { hasEnded } from "@nearfield/common";
import type { ObjectEntry, ObjectStore } from "@nearfield/store";
import { graphFolder, JOBS, UPLOADS } from "../catalog/keys.ts";
import { type JobRecord, uploadsOf } from "../jobs/job-record.ts";
import { mapInTurns } from "../promises.ts";

const DAY_MS = 24 * 3600_000;
/** How long a user's job stays in the list, and can be retried. */
const USER_JOB_LIFE_MS = 7 * DAY_MS;
/** Its coordinator may still be about to read how it ended. */
const UPKEEP_JOB_LIFE_MS = 60_000;

/** The records of jobs that ended long ago, their graphs, and the uploads that no job has or is about to be given. */
export async function spentJobObjects(
  store: ObjectStore,
  jobs: readonly JobRecord[],
  nowMs: number,
  graceMs: number,
): Promise<ObjectEntry[]> {
  const isSpent = (job: JobRecord): boolean => {
    const lifeMs = job.id.startsWith("upkeep-") ? UPKEEP_JOB_LIFE_MS : USER_JOB_LIFE_MS;
    return hasEnded(job) && Date.parse(job.endedAt ?? "") + Math.max(lifeMs, graceMs) <= nowMs;
  };
  const spent = new Map(jobs.filter(isSpent).map(({ id, number }) => [id, number]));
  const needed = new Set(
    jobs.filter(({ id }) => !spent.has(id)).flatMap(({ request }) => uploadsOf(request)),
  );
  const ofSpent = new Set(
    jobs.filter(({ id }) => spent.has(id)).flatMap(({ request }) => uploadsOf(request)),
  );

  const records = spent.size > 0 ? await store.list(JOBS) : [];
  const isAbandoned = (id = ""): boolean => {
    // The SDK's ids start with their time.
    const startMs = Number.parseInt(/^(?:upload|job)-([0-9a-z]{8,9})-/.exec(id)?.[1] ?? "", 36);
    return !needed.has(id) && (ofSpent.has(id) || startMs + Math.max(DAY_MS, graceMs) <= nowMs);
  };
  const graphs = await mapInTurns(
    jobs.filter(({ id, request }) => spent.has(id) && request.kind === "graph"),
    ({ id, request }) => store.list(graphFolder(request.collection, id)),
  );
  return [
    ...graphs.flat(),
    ...(await store.list(UPLOADS)).filter(({ key }) => isAbandoned(key.split("/")[1])),
    ...records.filter(
      ({ key }) => Number(key.split("/")[2]) <= (spent.get(key.split("/")[1] ?? "") ?? 0),
    ),
  ];
}
