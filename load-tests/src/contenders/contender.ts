import type { Answers, Setting, Timed } from "../toolkit.ts";

/** A library in a race, with one data set loaded. nearfield and each peer implement it. */
export interface Contender {
  readonly name: string;
  /** Its version and the kernels that it runs. */
  readonly description: string;
  /** The indexes to tune. The fastest at each recall represents the library. */
  readonly grid: readonly string[];
  /** Builds an index, in place of an earlier one of the same spec. */
  build(spec: string, threads: number): Promise<Timed<Index>>;
  close(): Promise<void>;
}

export interface Index {
  /** The spec that was asked for. */
  readonly spec: string;
  /** What the library made of it. */
  readonly label: string;
  /** Ways to trade speed for recall. The one that is surest to reach the target comes first. */
  dials(target: number): Dial[];
  searchBatch(request: SearchRequest): Promise<Timed<Answers>>;
  /** One query at a time. The value is the seconds that each took. */
  searchEach(request: SearchRequest): Promise<Timed<number[]>>;
}

/** Settings at the positions 1 to `last`, in order of rising recall and cost. */
export interface Dial {
  last: number;
  /** Where to begin looking. */
  guess: number;
  settingAt(position: number): Setting;
}

export interface SearchRequest {
  setting: Setting;
  /** How many of the data set's queries to use, from the first. */
  count: number;
  k: number;
  threads: number;
}
