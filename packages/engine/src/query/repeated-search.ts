import {
  areAlike,
  type BatchOptions,
  type BatchResult,
  type Hit,
  type VectorArray,
  type Vectors,
} from "@nearfield/common";
import { BadRowError, type LoneSearch, overdueTurn } from "@nearfield/native";
import type { Snapshot } from "../log/snapshot.ts";
import type { Session } from "../session.ts";
import type { SearchPlan } from "./plan.ts";

/** A search that one set of segments answered by itself, with no tail and no attributes. */
export interface Precedent {
  snapshot: Snapshot;
  plan: SearchPlan;
  search: LoneSearch;
}

export function repeatForHits({ search }: Precedent, query: VectorArray): Hit[] | undefined {
  return search.hits(query);
}

export function repeatForBatch(
  { search, plan }: Precedent,
  query: VectorArray,
): BatchResult | undefined {
  const result = search.result(query);
  if (result && plan.expectedRecall !== undefined) result.expectedRecall = plan.expectedRecall;
  return result;
}

/** The caller may change its own object, and ask again. */
export function copyOfOptions(options: BatchOptions): BatchOptions {
  const { params } = options;
  return params?.constructor === Object ? { ...options, params: { ...params } } : { ...options };
}

/**
 * A program mostly asks with the options of its last search, and of the same snapshot. The plan then
 * stands, and the query can go straight to the core. Pinning and planning again would double its time.
 */
export class RepeatedSearch<Answer> {
  #last?: Precedent & { options: BatchOptions };

  constructor(
    private readonly session: Session,
    private readonly ask: (precedent: Precedent, query: VectorArray) => Answer | undefined,
  ) {}

  remember(options: BatchOptions, precedent: Precedent | undefined): void {
    const { strong, signal, params, radius } = options;
    if (!precedent || strong || signal || radius !== undefined) return;
    if (params && params.constructor !== Object) return;
    this.#last = { ...precedent, options };
  }

  /** `undefined` if the search has to go the usual way, which also words any refusal. */
  answer(vector: Vectors, options: BatchOptions): Answer | undefined {
    const { session } = this;
    if (!this.#last || !session.isIdle || !areAlike(options, this.#last.options)) return undefined;
    const { snapshot, plan, search } = this.#last;
    const { dimension } = snapshot.manifest.settings;
    const isTyped = vector instanceof Float32Array || vector instanceof Uint8Array;
    if (!isTyped || vector.length !== dimension) return undefined;
    if (session.snapshots.atHand(snapshot.name) !== snapshot) return this.#forget();
    if (!search.pace.isShort || overdueTurn()) return undefined;
    try {
      const answer = this.ask(this.#last, vector);
      const queries = { count: 1, dimension, vectors: vector };
      if (answer) session.watch?.observe(snapshot, queries, plan, search.pace.lastMs);
      return answer;
    } catch (error) {
      if (error instanceof BadRowError) return undefined;
      throw error;
    }
  }

  #forget(): undefined {
    this.#last = undefined;
  }
}
