import {
  type BatchOptions,
  checkSearchOptions,
  invalid,
  NearfieldError,
  type RowBatch,
} from "@nearfield/common";
import { namingRows } from "@nearfield/native";
import { keepsVectors } from "../catalog/manifest.ts";
import type { Snapshot } from "../log/snapshot.ts";
import { traitsOf } from "../query/params.ts";
import { planSearch, type SearchPlan } from "../query/plan.ts";
import { toIdArray } from "../row-batches.ts";
import type { Session } from "../session.ts";
import { exactPages, PAGE_HITS, type Page, type RadiusSearch } from "./exact-pages.ts";
import { indexedPages } from "./indexed-pages.ts";

/** The hits within `options.radius`, in at least one page. Errors number the queries from `firstQuery`. */
export async function* radiusPages(
  session: Session,
  snapshot: Snapshot,
  queries: RowBatch,
  options: BatchOptions,
  firstQuery: number,
): AsyncGenerator<Page> {
  const { radius = 0, recall, params } = checkSearchOptions(options);
  const { settings, segments } = snapshot.manifest;
  if (radius < 0 && settings.metric !== "ip") {
    throw invalid(
      `radius is ${radius}, but no ${settings.metric} distance is negative; give at least 0`,
    );
  }
  const isExact = recall === undefined && params === undefined;
  const hasVectors = keepsVectors(segments);
  if (isExact && !hasVectors) {
    throw new NearfieldError(
      "failed_precondition",
      `collection "${snapshot.name}" is codes-only, so a radius cannot be searched exactly; ask for a recall too`,
    );
  }
  const { signal, allowPartial } = options;
  const scope = { filter: session.filters.compile(snapshot, options.filter), signal, allowPartial };
  if (queries.count === 0) {
    const ids = toIdArray([], settings.idType === "string");
    const hits = { ids, distances: new Float32Array(), offsets: new Uint32Array(1) };
    return yield { hits, continues: false };
  }
  const search: RadiusSearch = {
    radius,
    pageHits: PAGE_HITS[settings.idType],
    ask: (vectors, request, numberOf) =>
      namingRows(
        session.rows.search(snapshot, vectors, { ...request, ...scope }),
        (row) => `query ${firstQuery + numberOf(row)}`,
      ),
  };
  if (isExact) return yield* exactPages(search, queries, 0, queries.count);

  const plan = async (k: number): Promise<SearchPlan | undefined> => {
    const nearest = { ...options, radius: undefined, k };
    const planned = await planSearch(snapshot, queries, nearest, session.filters);
    if (!hasVectors) return planned;
    const fallsShort = (planned.expectedRecall ?? 1) < (recall ?? 0);
    if (planned.exact || fallsShort || !snapshot.manifest.calibration) return undefined;
    // A row near the boundary is in or out by its true distance, which codes only estimate.
    return traitsOf(snapshot.manifest).needsVectors
      ? planned
      : { ...planned, params: { ...planned.params, measure_originals: 1 } };
  };
  yield* indexedPages({ ...search, plan, hasVectors }, queries);
}
