import {
  type BatchResult,
  elementTypeOf,
  requestIdsOf,
  setRequestIds,
  sliceResult,
  unlessAborted,
  type VectorArray,
} from "@nearfield/common";
import { BadRowError, type RowCount, type RowQuery, type StoredRows } from "@nearfield/native";
import type { Snapshot } from "../log/snapshot.ts";
import { joinRows } from "../row-batches.ts";
import type { ShardRequest, ShardScope, ShardTransport } from "./shard-transport.ts";

interface Rider {
  vectors: VectorArray;
  count: number;
  signal?: AbortSignal;
  resolve(result: BatchResult): void;
  reject(error: unknown): void;
}

/** The searches that can share a batch: the same snapshot, settings and element type. */
interface Lane {
  snapshot: Snapshot;
  request: ShardRequest;
  waiting: Rider[];
  underWay: number;
}

/** A batch this large gains little from growing. */
const FULL_BATCH_QUERIES = 256;
const FULL_BATCH_HITS = 65_536;

/**
 * Joins small searches that arrive while others are under way into batches. It has no timer, so a
 * lone query never waits, and the batches grow with the load.
 */
export class CoalescingShards implements ShardTransport {
  readonly #lanes = new Map<string, Lane>();

  /** `batchesAtOnce` of one kind are sent before searches start to wait for each other. */
  constructor(
    private readonly inner: ShardTransport,
    private readonly batchesAtOnce: number,
  ) {}

  search(snapshot: Snapshot, vectors: VectorArray, request: ShardRequest): Promise<BatchResult> {
    const { k, exact, everyCell, params, filter, allowPartial, signal } = request;
    const shared = { k, exact, everyCell, params, filter };
    const count = vectors.length / snapshot.manifest.settings.dimension;
    // A partial answer names the shards that its own queries missed.
    if (allowPartial || request.within || count === 0 || isFull(count, k))
      return this.inner.search(snapshot, vectors, request);

    const key = JSON.stringify([
      snapshot.name,
      snapshot.number,
      snapshot.position,
      elementTypeOf(vectors),
      shared,
    ]);
    const lane: Lane = this.#lanes.get(key) ?? {
      snapshot,
      request: shared,
      waiting: [],
      underWay: 0,
    };
    this.#lanes.set(key, lane);
    return unlessAborted(signal, (resolve, reject) => {
      lane.waiting.push({ vectors, count, signal, resolve, reject });
      this.#dispatch(key, lane);
    });
  }

  selectRows(snapshot: Snapshot, query: RowQuery, scope: ShardScope): Promise<StoredRows> {
    return this.inner.selectRows(snapshot, query, scope);
  }

  countRows(snapshot: Snapshot, scope: ShardScope): Promise<RowCount> {
    return this.inner.countRows(snapshot, scope);
  }

  release(name: string): void {
    this.inner.release(name);
  }

  close(): void {
    this.inner.close();
  }

  #dispatch(key: string, lane: Lane): void {
    while (lane.underWay < this.batchesAtOnce && lane.waiting.length > 0) {
      const riders = takeBatch(lane);
      if (riders.length === 0) break;
      lane.underWay++;
      this.#run(lane, riders).finally(() => {
        lane.underWay--;
        this.#dispatch(key, lane);
      });
    }
    if (lane.underWay === 0) this.#lanes.delete(key);
  }

  async #run(lane: Lane, riders: Rider[]): Promise<void> {
    const { snapshot, request } = lane;
    const { dimension } = snapshot.manifest.settings;
    const [lone] = riders.length === 1 ? riders : [];
    const abandoned = lone ? undefined : whenAllAbort(riders.map((rider) => rider.signal));
    try {
      if (lone)
        return lone.resolve(
          await this.inner.search(snapshot, lone.vectors, { ...request, signal: lone.signal }),
        );
      const { vectors } = joinRows(
        riders.map((rider) => ({ ...rider, dimension })),
        dimension,
      );
      const result = await this.inner.search(snapshot, vectors, {
        ...request,
        signal: abandoned?.signal,
      });
      let start = 0;
      for (const rider of riders) {
        rider.resolve(sliceResult(result, start, start + rider.count));
        start += rider.count;
      }
    } catch (error) {
      if (error instanceof BadRowError) lane.waiting.unshift(...refuseOwner(riders, error));
      else for (const rider of riders) rider.reject(error);
    } finally {
      abandoned?.stop();
    }
  }
}

function isFull(queries: number, k: number): boolean {
  return queries >= FULL_BATCH_QUERIES || queries * k >= FULL_BATCH_HITS;
}

function takeBatch({ waiting, request }: Lane): Rider[] {
  const riders: Rider[] = [];
  let [taken, queries] = [0, 0];
  for (const rider of waiting) {
    if (isFull(queries, request.k)) break;
    taken++;
    if (rider.signal?.aborted) continue;
    riders.push(rider);
    queries += rider.count;
  }
  waiting.splice(0, taken);
  return riders;
}

/** Fails only the search that has the bad query, and returns the others. */
function refuseOwner(riders: readonly Rider[], { row, problem }: BadRowError): Rider[] {
  let start = 0;
  return riders.filter((rider) => {
    const own = row - start;
    start += rider.count;
    if (own < 0 || own >= rider.count) return true;
    rider.reject(new BadRowError(own, problem));
    return false;
  });
}

/** A batch is cancelled only once nobody wants it. */
function whenAllAbort(
  signals: readonly (AbortSignal | undefined)[],
): { signal: AbortSignal; stop(): void } | undefined {
  if (signals.includes(undefined)) return undefined;
  const controller = new AbortController();
  setRequestIds(controller.signal, signals.flatMap(requestIdsOf));
  const check = (): void => {
    if (signals.every((signal) => signal?.aborted)) controller.abort();
  };
  for (const signal of signals) signal?.addEventListener("abort", check);
  return {
    signal: controller.signal,
    stop() {
      for (const signal of signals) signal?.removeEventListener("abort", check);
    },
  };
}
