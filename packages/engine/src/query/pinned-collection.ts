import {
  type AttributeColumn,
  type BatchOptions,
  type BatchResult,
  type CollectionInfo,
  checkAttributeChoice,
  type FoundRows,
  gatherAttributes,
  hasCode,
  type Id,
  type IdArray,
  invalid,
  PieceGatherer,
  type ReadOptions,
  type RowBatch,
  rowLengthOf,
  type Shape,
  show,
  throwIfCancelled,
  toSnapshotToken,
  unpackAttributes,
} from "@nearfield/common";
import { toFloat32 } from "@nearfield/formats";
import { namingRows, type RowQuery, type StoredRows } from "@nearfield/native";
import type { Version } from "../catalog/catalog.ts";
import { infoOf } from "../catalog/info.ts";
import { keepsVectors } from "../catalog/manifest.ts";
import type { Snapshot } from "../log/snapshot.ts";
import { tokenOf } from "../log/token.ts";
import { toIdArray } from "../row-batches.ts";
import type { Session } from "../session.ts";
import { planSearch } from "./plan.ts";
import type { Precedent } from "./repeated-search.ts";
import { type PieceOptions, searchPieces } from "./search-pieces.ts";
import type { ShardScope } from "./shard-transport.ts";

export function shapeOf({ name, manifest: { settings } }: Version): Shape {
  return { name, dimension: settings.dimension, rank: settings.rank, idType: settings.idType };
}

/** A snapshot is gone only after a drop or gc, so a read seldom has to start over twice. */
const MOST_READ_ATTEMPTS = 4;

/** Pins one snapshot for `work`, which starts over if that snapshot turns out to be gone. */
export async function readPinned<T>(
  session: Session,
  name: string,
  { after, strong }: ReadOptions,
  work: (pinned: PinnedCollection) => Promise<T>,
): Promise<T> {
  const { snapshots } = session;
  const least = toSnapshotToken(after);
  let snapshot = await (strong ? snapshots.latest(name) : snapshots.recent(name, least));
  for (let attempt = 1; ; attempt++) {
    try {
      return await work(new PinnedCollection(session, snapshot));
    } catch (error) {
      const mayBeGone = hasCode(error, "data_loss", "not_found") && attempt < MOST_READ_ATTEMPTS;
      const latest = mayBeGone ? await snapshots.latest(name) : snapshot;
      if (latest.number === snapshot.number) throw error;
      snapshot = latest;
    }
  }
}

const PAGE_ROWS = 8192;
const PAGE_VECTOR_BYTES = 8 * 2 ** 20;
const PAGE_IDS = 262_144;

/** Reads of one snapshot. Their queries and ids must have been checked against `shape`. */
export class PinnedCollection {
  readonly shape: Shape;
  /** Its last search, if that can be repeated without it. */
  precedent?: Precedent;

  constructor(
    readonly session: Session,
    readonly snapshot: Snapshot,
  ) {
    this.shape = shapeOf(snapshot);
  }

  get token(): string {
    return tokenOf(this.snapshot);
  }

  get measuredRecall(): CollectionInfo["measuredRecall"] {
    return this.session.watch?.measured(this.snapshot) ?? this.snapshot.manifest.measuredRecall;
  }

  /** Errors number the queries from `firstQuery`. */
  async search(queries: RowBatch, options: BatchOptions, firstQuery = 0): Promise<BatchResult> {
    if (options.radius !== undefined) return this.gather(queries, { ...options, firstQuery });
    const { session, snapshot } = this;
    const names = this.attributeNames(options.attributes ?? false);
    const plan = await planSearch(snapshot, queries, options, session.filters);
    plan.isAlone = session.isAlone;
    if (plan.isAlone && names.length === 0) {
      plan.onLoneSearch = (search) => {
        this.precedent = { snapshot, plan, search };
      };
    }
    throwIfCancelled(plan.signal);
    const startMs = performance.now();
    const result =
      queries.count > 0
        ? await namingRows(
            session.rows.search(snapshot, queries.vectors, plan),
            (row) => `query ${firstQuery + row}`,
          )
        : {
            ids: toIdArray([], this.shape.idType === "string"),
            distances: new Float32Array(),
            offsets: new Uint32Array(1),
          };
    session.watch?.observe(snapshot, queries, plan, performance.now() - startMs);
    if (plan.expectedRecall !== undefined) result.expectedRecall = plan.expectedRecall;
    if (names.length > 0) {
      const columns = await this.attributesOf(result.ids, names, plan);
      result.attributes = unpackAttributes(columns, result.ids.length);
    }
    return result;
  }

  /** A radius search as one result. `makesObjects` if each hit will become one. */
  async gather(
    queries: RowBatch,
    options: PieceOptions,
    makesObjects = false,
  ): Promise<BatchResult> {
    const gatherer = new PieceGatherer(makesObjects);
    for await (const piece of searchPieces(this, queries, options)) gatherer.add(piece);
    return gatherer.join();
  }

  findRows(ids: IdArray, signal?: AbortSignal): Promise<FoundRows> {
    return this.#wholeRows({ ids }, { signal });
  }

  /** The rows that pass, in order of id, a page at a time. No page is empty. */
  async *pages(filter: string | undefined, signal?: AbortSignal): AsyncGenerator<FoundRows> {
    const scope = { filter: this.session.filters.compile(this.snapshot, filter), signal };
    const limit = Math.ceil(Math.min(PAGE_ROWS, PAGE_VECTOR_BYTES / (4 * rowLengthOf(this.shape))));
    yield* paged(limit, (afterId) => this.#wholeRows({ afterId, limit }, scope));
  }

  async matchingIds(filter: string, signal?: AbortSignal): Promise<IdArray[]> {
    const scope = { filter: this.session.filters.compile(this.snapshot, filter), signal };
    const query = { limit: PAGE_IDS, vectors: false, attributes: false };
    const lists: IdArray[] = [];
    for await (const { ids } of paged(PAGE_IDS, (afterId) =>
      this.session.rows.selectRows(this.snapshot, { ...query, afterId }, scope),
    )) {
      lists.push(ids);
    }
    return lists;
  }

  async countOf(ids: IdArray, signal?: AbortSignal): Promise<number> {
    const found = await this.session.rows.selectRows(
      this.snapshot,
      { ids, vectors: false, attributes: false },
      { signal },
    );
    return new Set<Id>(found.ids).size;
  }

  /** Only the shards know how many rows the log has replaced. */
  async info(ignoreBacklog = false): Promise<CollectionInfo> {
    const { session, snapshot } = this;
    const count =
      snapshot.entries.length > 0 && !ignoreBacklog
        ? (await session.rows.countRows(snapshot, {})).rows
        : undefined;
    return { ...infoOf(snapshot, count), measuredRecall: this.measuredRecall };
  }

  async #wholeRows(
    which: { ids: IdArray } | { afterId?: Id; limit: number },
    scope: ShardScope,
  ): Promise<FoundRows> {
    const { manifest, schema } = this.snapshot;
    throwIfCancelled(scope.signal);
    const query: RowQuery = {
      ...which,
      vectors: keepsVectors(manifest.segments),
      attributes: true,
    };
    const {
      ids,
      vectors,
      attributes = [],
    } = await this.session.rows.selectRows(this.snapshot, query, scope);
    return {
      ids,
      vectors: vectors && toFloat32(vectors),
      attributes: schema.length > 0 ? attributes : undefined,
    };
  }

  attributeNames(choice: BatchOptions["attributes"]): readonly string[] {
    const checked = checkAttributeChoice(choice);
    if (checked === false) return [];
    const known = this.snapshot.schema.map(({ name }) => name);
    if (checked === true) return known;
    const unknown = checked.find((name) => !known.includes(name));
    if (unknown === undefined) return checked;
    const has =
      known.length > 0 ? `it has ${known.slice(0, 16).map(show).join(", ")}` : "it has none";
    throw invalid(`collection "${this.shape.name}" has no attribute ${show(unknown)}; ${has}`);
  }

  /** The live rows among the ids, in their order and as often as they are named. */
  selectAttributes(
    ids: IdArray,
    attributes: readonly string[],
    { signal, allowPartial }: Pick<ShardScope, "signal" | "allowPartial">,
  ): Promise<StoredRows> {
    const query = { ids, vectors: false, attributes };
    const { rows, isAlone } = this.session;
    return rows.selectRows(this.snapshot, query, { signal, allowPartial, isAlone });
  }

  /** Has a place for each of the ids, which may repeat. */
  async attributesOf(
    ids: IdArray,
    names: readonly string[],
    scope: Pick<ShardScope, "signal" | "allowPartial">,
  ): Promise<AttributeColumn[]> {
    const distinct = toIdArray([...new Set<Id>(ids)], Array.isArray(ids));
    const found = await this.selectAttributes(distinct, names, scope);
    const count = found.ids.length;
    const rowOf = new Map(Array.from<Id, [Id, number]>(found.ids, (id, row) => [id, row]));
    // A row past the end has no values.
    const rows = Array.from<Id, number>(ids, (id) => rowOf.get(id) ?? count);
    return gatherAttributes([{ columns: found.attributes, count, rows }]);
  }
}

async function* paged<Page extends { ids: IdArray }>(
  limit: number,
  after: (id: Id | undefined) => Promise<Page>,
): AsyncGenerator<Page> {
  for (
    let page = await after(undefined);
    page.ids.length > 0;
    page = await after(page.ids.at(-1))
  ) {
    yield page;
    if (page.ids.length < limit) return;
  }
}
