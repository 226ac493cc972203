import type { FilterTree, RowBatch } from "@nearfield/common";
import type { RowCount, SearchParams } from "@nearfield/native";
import { climb } from "../calibration/climb.ts";
import { type Effort, effortFor } from "../calibration/effort.ts";
import { recallMeter } from "../calibration/recall.ts";
import type { CurvePoint } from "../catalog/manifest.ts";
import { compileFilter } from "../filter/compile.ts";
import type { Snapshot } from "../log/snapshot.ts";
import { RecentMap } from "../recent-map.ts";
import { pickRows } from "../row-batches.ts";
import { traitsOf } from "./params.ts";
import type { ShardRequest, ShardScope, ShardTransport } from "./shard-transport.ts";

const KEPT = 256;
/** Measuring costs about what scanning every match for this many queries does. */
const LEAST_QUERIES_TO_MEASURE = 1000;
const MEASURED_QUERIES = 400;
const LADDER_GROWTH = 1.7;
const WALK_RUNGS = 5;

/** `reach` judges by the nearest cells, which here may have no match, so these rungs go without. */
function ladderOfCells({ nprobe = 1 }: SearchParams, cells: number): SearchParams[] {
  const ladder = [];
  for (let most = nprobe / 2; most < cells / 2; most *= LADDER_GROWTH)
    ladder.push({ nprobe: Math.ceil(most) });
  return ladder;
}

function ladderOfWalks(usual: SearchParams): SearchParams[] {
  return Array.from({ length: WALK_RUNGS }, (_, rung) =>
    Object.fromEntries(
      Object.entries(usual).map(([name, value]) => [name, value * LADDER_GROWTH ** rung]),
    ),
  );
}

/** What the planner has learnt of the filters in use. They are asked of the segments alone. */
export class FilterFacts {
  readonly #trees = new RecentMap<string, FilterTree>(KEPT);
  readonly #counts = new RecentMap<string, { count?: RowCount }>(KEPT);
  readonly #curves = new RecentMap<string, { points?: CurvePoint[] }>(KEPT);

  constructor(private readonly shards: ShardTransport) {}

  compile({ manifest, schema }: Snapshot, text: string | undefined): FilterTree | undefined {
    if (text === undefined) return undefined;
    const columns = { idType: manifest.settings.idType, attributes: schema };
    if (typeof text !== "string") return compileFilter(text, columns);
    return this.#trees.take(JSON.stringify(columns) + text, () => compileFilter(text, columns));
  }

  /** It is kept for as long as the manifest, as a plan can do with a count that lags. */
  async count(snapshot: Snapshot, scope: ShardScope): Promise<RowCount> {
    const known = this.#counts.take(
      JSON.stringify([snapshot.name, snapshot.number, scope.filter]),
      () => ({}),
    );
    if (known.count) return known.count;
    const count = await this.shards.countRows(snapshot, scope);
    if (!scope.allowPartial) known.count = count;
    return count;
  }

  /**
   * No calibration covers a filter that is correlated with position, so the first large batch with it
   * is measured against `everywhere`, a scan of all its matches. Until then there is no answer.
   */
  async measuredEffort(
    snapshot: Snapshot,
    queries: RowBatch,
    everywhere: ShardRequest,
    target: number,
  ): Promise<Effort | undefined> {
    const { k, filter } = everywhere;
    const key = JSON.stringify([snapshot.name, snapshot.manifest.epochs.layout, k, filter]);
    const known = this.#curves.take(key, () => ({}));
    if (!known.points && queries.count >= LEAST_QUERIES_TO_MEASURE && !everywhere.allowPartial) {
      const places = Uint32Array.from(
        { length: MEASURED_QUERIES },
        (_, index) => (index * queries.count) / MEASURED_QUERIES,
      );
      // The search itself reports a bad query, under its own number.
      known.points = await this.#measure(snapshot, pickRows(queries, places), everywhere).catch(
        () => undefined,
      );
    }
    return known.points && effortFor({ curves: [{ k, points: known.points }] }, k, target);
  }

  async #measure(
    snapshot: Snapshot,
    queries: RowBatch,
    everywhere: ShardRequest,
  ): Promise<CurvePoint[] | undefined> {
    const { manifest } = snapshot;
    const { k, filter, signal } = everywhere;
    const cells = manifest.model?.cells ?? 1;
    if (!manifest.calibration) return undefined;
    const { k_factor, ...usual } = effortFor(manifest.calibration, k, 0.9).params;
    const { needsVectors, hasStructure } = traitsOf(manifest);
    const ladder = hasStructure ? ladderOfWalks(usual) : ladderOfCells(usual, cells);
    if (ladder.length === 0) return undefined;
    const recallOf = recallMeter(
      { k, queries },
      await this.shards.search(snapshot, queries.vectors, everywhere),
      needsVectors,
    );
    return climb({
      ladder,
      shortlist: k_factor
        ? { least: Math.ceil(k_factor * k), most: Math.ceil(8 * k_factor * k) }
        : undefined,
      mayLevelOff: true,
      measure: async (params, shortlist) => {
        const request = {
          k,
          filter,
          signal,
          exact: false,
          params: { ...params, k_factor: (shortlist ?? k) / k },
        };
        return {
          params,
          shortlist,
          ...recallOf(await this.shards.search(snapshot, queries.vectors, request)),
        };
      },
    });
  }
}
