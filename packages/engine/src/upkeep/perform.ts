// The two ways to have upkeep done.

import { createHash } from "node:crypto";
import { hasEnded, type Job, NearfieldError, newId } from "@nearfield/common";
import type { JobRequest } from "../jobs/job-record.ts";
import { runRequest } from "../jobs/run-request.ts";
import type { Snapshot } from "../log/snapshot.ts";
import type { Session } from "../session.ts";
import type { Perform } from "./upkeep.ts";

export function performHere(session: Session): Perform {
  return async (request, _, signal) => {
    await runRequest(session.builder, request, { signal });
  };
}

export function performAsJobs({ jobs }: Session): Perform {
  return async (request, snapshot, signal) => {
    let job: Job = await jobs.submit(sharedId(request, snapshot), request);
    // That id has been used up, by a job that failed or found less to do than there is now.
    if (hasEnded(job)) job = await jobs.submit(newId("upkeep"), request);
    const { error } = await jobs.follow(job.id, { signal });
    if (error) throw new NearfieldError(error.code, error.message);
  };
}

/** Coordinators that see the same need name the same job. */
function sharedId(request: JobRequest, { name, floor, manifest }: Snapshot): string {
  const chore = request.kind === "upkeep" ? request.chore.replace("-idle", "") : request.kind;
  const state = chore === "gc" ? floor : chore === "flush" ? manifest.log.folded : 0;
  const digest = createHash("sha256")
    .update([name, chore, manifest.epochs.layout, state].join())
    .digest("hex");
  return `upkeep-${chore}-${digest.slice(0, 16)}`;
}
