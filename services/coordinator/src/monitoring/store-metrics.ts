// Metrics of what is in the store. Every coordinator reports the same, so take their `max`.

import { setTimeout } from "node:timers/promises";
import { hasEnded, type Job } from "@nearfield/common";
import type { EngineDatabase, Surveyed } from "@nearfield/engine";
import type { Metrics, Series } from "@nearfield/rpc";
import type { ClusterParts } from "../api/context.ts";
import { MOST_LABELLED_COLLECTIONS } from "./search-log.ts";

/** A scrape must succeed while the store is down, as that is when it is needed. */
const PATIENCE_MS = 2000;

/** Callers share a load that is under way. If it is slow or fails, they get the last that succeeded. */
function lastKnown<T>(load: () => Promise<T[]>): () => Promise<T[]> {
  let last: T[] = [];
  let loading: Promise<void> | undefined;
  return async () => {
    loading ??= load()
      .then((loaded) => {
        last = loaded;
      })
      .catch(() => {})
      .finally(() => {
        loading = undefined;
      });
    await Promise.race([loading, setTimeout(PATIENCE_MS, undefined, { ref: false })]);
    return last;
  };
}

export function addCollectionMetrics(
  metrics: Metrics,
  database: EngineDatabase,
  cluster?: ClusterParts,
): void {
  const survey = lastKnown(() => database.survey(() => true, MOST_LABELLED_COLLECTIONS));
  const gauge = (
    name: string,
    help: string,
    valueFor: (one: Surveyed) => number | undefined,
  ): void => {
    const seriesOf = (one: Surveyed): Series<"collection">[] => {
      const value = valueFor(one);
      return value === undefined ? [] : [[{ collection: one.info.name }, value]];
    };
    metrics.gauge(name, help, async () => (await survey()).flatMap(seriesOf), ["collection"]);
  };
  gauge("collection_rows", "Live rows in the segments", ({ info }) => info.count);
  gauge("collection_stored_bytes", "Its size in the store", ({ info }) => info.storedBytes);
  gauge("collection_segments", "Its segments", ({ info }) => info.segments);
  gauge(
    "backlog_changes",
    "Upserts and deletes that are only in the log",
    ({ info }) => info.backlog,
  );
  gauge("backlog_ratio", "The backlog over that at which writers wait", (one) => one.backlogRatio);
  gauge(
    "recall_measured",
    "What a sample of live queries got",
    ({ info }) => info.measuredRecall?.recall,
  );
  gauge(
    "recall_target",
    "What those queries were promised",
    ({ info }) => info.measuredRecall?.target,
  );
  if (!cluster) return;
  const shardsBelow = ({ version }: Surveyed, replicas: number): number =>
    cluster.placementOf(version).filter(({ holders }) => holders.length < replicas).length;
  gauge("shards_unserved", "Shards that no searcher is warm for", (one) => shardsBelow(one, 1));
  gauge("shards_underreplicated", "Shards with fewer warm searchers than replicas", (one) =>
    shardsBelow(one, one.info.replicas),
  );
}

export function addJobMetrics(metrics: Metrics, database: EngineDatabase): void {
  const jobs = lastKnown(() => database.jobs.list());
  const gauge = (name: string, help: string, valueFor: (ofKind: Job[]) => number): void => {
    const read = async () => {
      const all = await jobs();
      return Array.from(
        new Set(all.map(({ kind }) => kind)),
        (kind) => [{ kind }, valueFor(all.filter((job) => job.kind === kind))] as const,
      );
    };
    metrics.gauge(name, help, read, ["kind"]);
  };
  gauge(
    "jobs_running",
    "Jobs that have not ended",
    (all) => all.filter((job) => !hasEnded(job)).length,
  );
  gauge(
    "job_last_failure_timestamp_seconds",
    "When a job that is still listed last failed, or 0",
    (all) =>
      all
        .filter(({ state }) => state === "failed")
        .reduce((last, { endedAt = "" }) => Math.max(last, Date.parse(endedAt) / 1000), 0),
  );
}
