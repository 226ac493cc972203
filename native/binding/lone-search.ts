import { areAlike, type BatchResult, type Hit, type Id, type VectorArray } from "@nearfield/common";
import { addon, type Handle, type SearchHere, type SearchSettings } from "./addon.ts";
import { fromAddon, translatingErrors } from "./errors.ts";
import { Pace } from "./short-calls.ts";

/**
 * Searches one set for one query after another, on this thread. A scan pushes everything else out of
 * the caches, so here the addon reads its settings once, and makes no values.
 */
export class LoneSearch {
  readonly pace = new Pace();
  readonly #settings: SearchSettings;
  readonly #searchHere: SearchHere;
  readonly #numbers: BigUint64Array;
  readonly #distances: Float32Array;

  constructor(
    handles: { runtime: Handle<"runtime">; segments: Handle<"segments"> },
    { k, exact, everyCell, params }: SearchSettings,
  ) {
    this.#settings = { k, exact, everyCell, params: { ...params } };
    this.#numbers = new BigUint64Array(k);
    this.#distances = new Float32Array(k);
    const outputs = { numbers: this.#numbers, distances: this.#distances, clock: this.pace.clock };
    this.#searchHere = translatingErrors(() =>
      addon().prepareSearch({ ...handles, ...this.#settings, ...outputs }),
    );
  }

  has({ k, exact, everyCell, params }: SearchSettings): boolean {
    const own = this.#settings;
    return (
      k === own.k &&
      exact === own.exact &&
      everyCell === own.everyCell &&
      areAlike(params, own.params)
    );
  }

  /** Like `hits`, it gives `undefined` once the set is closed. */
  result(query: VectorArray): BatchResult | undefined {
    const found = this.#find(query);
    if (found === undefined) return undefined;
    const count = typeof found === "number" ? found : found.length;
    return {
      ids: typeof found === "number" ? this.#numbers.slice(0, count) : found,
      distances: this.#distances.slice(0, count),
      offsets: Uint32Array.of(0, count),
    };
  }

  hits(query: VectorArray): Hit[] | undefined {
    const found = this.#find(query);
    if (found === undefined) return undefined;
    const ids = typeof found === "number" ? this.#numbers : found;
    const hits = new Array<Hit>(typeof found === "number" ? found : found.length);
    for (let rank = 0; rank < hits.length; rank++) {
      hits[rank] = { id: ids[rank] as Id, distance: this.#distances[rank] as number };
    }
    return hits;
  }

  #find(query: VectorArray): ReturnType<SearchHere> {
    try {
      const found = this.#searchHere(query);
      this.pace.readClock();
      return found;
    } catch (error) {
      throw fromAddon(error);
    }
  }
}
