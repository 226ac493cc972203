// Repeats a small sample of live queries exactly, to know the recall that they really get.

import { type CollectionInfo, hasCode, newId, type RowBatch } from "@nearfield/common";
import { storeTuneQueries } from "../build/tune.ts";
import { recallMeter } from "../calibration/recall.ts";
import { commit, exists, readHead } from "../catalog/catalog.ts";
import { keepsVectors, liveRowsOf, type Manifest } from "../catalog/manifest.ts";
import type { Snapshot } from "../log/snapshot.ts";
import { traitsOf } from "../query/params.ts";
import type { SearchPlan } from "../query/plan.ts";
import { joinRows, pickRows } from "../row-batches.ts";
import type { Session } from "../session.ts";
import type { UpkeepOptions } from "./upkeep.ts";

type Measured = NonNullable<CollectionInfo["measuredRecall"]>;

interface Watched {
  /** What was measured holds only for this calibration. */
  calibration: string;
  /** The last one that had it. */
  manifest?: Manifest;
  /** Queries for the next check, and the settings that the last of them had. */
  sampled: RowBatch[];
  creditMs: number;
  /** What the last check took. */
  costMs: number;
  checks: { queries: RowBatch; recall: number; target: number }[];
  checking?: Promise<void>;
  publishedAtMs: number;
}

const CHECK_QUERIES = 32;
const MOST_FROM_ONE_CALL = 8;
/** A deeper answer is judged by its first rows. */
const MOST_K = 100;
const KEPT_CHECKS = 16;
/** Enough queries to calibrate on. */
const CHECKS_TO_FOLLOW = 8;
const TOLERANCE = 0.01;
/** What a check is taken to cost until one has been timed: the larger of these. */
const FIRST_COST = { leastMs: 20, msPerRow: 2e-5 };
const PUBLISH_INTERVAL_MS = 5 * 60_000;

export class RecallWatch {
  readonly #watched = new Map<string, Watched>();
  readonly #stopping = new AbortController();

  constructor(
    private readonly session: Session,
    private readonly options: UpkeepOptions,
  ) {}

  /** Told of each search. Only unfiltered ones with a recall target are calibration's to answer for. */
  observe(snapshot: Snapshot, queries: RowBatch, plan: SearchPlan, elapsedMs: number): void {
    if (
      plan.exact ||
      plan.filter ||
      plan.expectedRecall === undefined ||
      plan.k > MOST_K ||
      queries.count === 0
    )
      return;
    const watched = this.#of(snapshot);
    watched.creditMs += elapsedMs * this.options.policy.watchShare;
    // Sampling starts when the check is half paid for, so that most searches do nothing more.
    if (
      watched.checking ||
      watched.creditMs < watched.costMs / 2 ||
      !keepsVectors(snapshot.manifest.segments)
    )
      return;
    const sampled = watched.sampled.reduce((count, batch) => count + batch.count, 0);
    if (sampled < CHECK_QUERIES) {
      const length = Math.min(queries.count, MOST_FROM_ONE_CALL, CHECK_QUERIES - sampled);
      watched.sampled.push(
        pickRows(
          queries,
          Uint32Array.from(
            { length },
            (_, index) => ((index + Math.random()) * queries.count) / length,
          ),
        ),
      );
    } else if (watched.creditMs >= watched.costMs && !this.#stopping.signal.aborted) {
      watched.checking = this.#check(snapshot, watched, plan)
        .catch(
          (error: unknown) =>
            void (hasCode(error, "cancelled") || this.options.onError?.(error, snapshot.name)),
        )
        .finally(() => {
          watched.checking = undefined;
        });
    }
  }

  /** What this process has measured of the present calibration. */
  measured(snapshot: Snapshot): Measured | undefined {
    return summarize(this.#of(snapshot).checks);
  }

  async close(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([...this.#watched.values()].map(({ checking }) => checking));
  }

  #of({ name, manifest }: Snapshot): Watched {
    let watched = this.#watched.get(name);
    if (watched?.manifest === manifest) return watched;
    const calibration = `${manifest.model?.key} ${manifest.calibration?.id}`;
    if (watched?.calibration !== calibration) {
      const scanMs = FIRST_COST.msPerRow * liveRowsOf(manifest.segments);
      const { checking, costMs = Math.max(FIRST_COST.leastMs, scanMs) } = watched ?? {};
      watched = {
        calibration,
        sampled: [],
        creditMs: 0,
        costMs,
        checks: [],
        publishedAtMs: Number.NEGATIVE_INFINITY,
      };
      // Closing has to wait for it.
      if (checking)
        watched.checking = checking.finally(
          () => void (this.#watched.get(name) && delete this.#watched.get(name)?.checking),
        );
      this.#watched.set(name, watched);
    }
    watched.manifest = manifest;
    return watched;
  }

  async #check(
    snapshot: Snapshot,
    watched: Watched,
    { k, params, everyCell, expectedRecall = 0 }: SearchPlan,
  ): Promise<void> {
    const { rows } = this.session;
    const { signal } = this.#stopping;
    const queries = joinRows(watched.sampled.splice(0), snapshot.manifest.settings.dimension);
    const startMs = performance.now();
    watched.creditMs = 0;
    const truth = await rows.search(snapshot, queries.vectors, {
      k,
      exact: true,
      params: {},
      signal,
    });
    const found = await rows.search(snapshot, queries.vectors, {
      k,
      exact: false,
      params,
      everyCell,
      signal,
    });
    watched.costMs = performance.now() - startMs;
    const { recall } = recallMeter(
      { k, queries },
      truth,
      traitsOf(snapshot.manifest).needsVectors,
    )(found);
    watched.checks = [...watched.checks, { queries, recall, target: expectedRecall }].slice(
      -KEPT_CHECKS,
    );

    if (fallsShort(watched.checks)) return this.#follow(snapshot, watched);
    if (
      performance.now() - watched.publishedAtMs >= PUBLISH_INTERVAL_MS ||
      watched.checks.length === CHECKS_TO_FOLLOW
    ) {
      await this.#publish(snapshot, watched);
    }
  }

  /** Calibrates on the sampled queries. */
  async #follow(snapshot: Snapshot, watched: Watched): Promise<void> {
    const queries = joinRows(
      watched.checks.splice(0).map((check) => check.queries),
      snapshot.manifest.settings.dimension,
    );
    const uploadId = newId("upload");
    await storeTuneQueries(this.session.builder, snapshot, queries, uploadId);
    await this.options.perform?.(
      { kind: "tune", collection: snapshot.name, uploadId },
      snapshot,
      this.#stopping.signal,
    );
    this.session.snapshots.forget(snapshot.name);
  }

  /** So that `info` shows it in other processes. If another commit comes first, the next one will do. */
  async #publish({ name, manifest }: Snapshot, watched: Watched): Promise<void> {
    const { store } = this.session.builder;
    watched.publishedAtMs = performance.now();
    const head = await readHead(store, name);
    if (!exists(head) || head.manifest.calibration?.id !== manifest.calibration?.id) return;
    await commit(store, head, {
      manifest: { ...head.manifest, measuredRecall: summarize(watched.checks) },
    });
  }
}

function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

function summarize(checks: Watched["checks"]): Measured | undefined {
  if (checks.length === 0) return undefined;
  return {
    recall: mean(checks.map(({ recall }) => recall)),
    target: mean(checks.map(({ target }) => target)),
    queries: checks.length * CHECK_QUERIES,
  };
}

/** By more than the tolerance, and than chance would explain. */
function fallsShort(checks: Watched["checks"]): boolean {
  if (checks.length < CHECKS_TO_FOLLOW) return false;
  const shortfalls = checks.map(({ recall, target }) => target - recall);
  const shortfall = mean(shortfalls);
  const standardError = Math.sqrt(
    mean(shortfalls.map((value) => (value - shortfall) ** 2)) / (checks.length - 1),
  );
  return shortfall - 2 * standardError > TOLERANCE;
}
