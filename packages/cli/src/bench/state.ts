// The state of one benchmark collection, in a file of --out.
//
// Safety rule: a benchmark writes to and drops only a collection whose name it drew at random and
// recorded here first. So none can be the user's.

import { randomBytes } from "node:crypto";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { load, save } from "./saved.ts";
import type { Measurement } from "./sweep.ts";

const COLLECTION_NAME = /^bench-[0-9a-f]{16}$/;
const FILE_NAME = /^state-[0-9a-f]{16}\.json$/;

/** With neither, the collection has a store to itself, in --out. */
export interface Place {
  store?: string;
  server?: string;
}

export interface Built {
  count: number;
  index: string;
  warnings: string[];
}

export interface State extends Place {
  collection: string;
  keep?: boolean;
  /** The time that the build has had: in this machine's runs, or up to its job's present attempt. */
  seconds: number;
  /** How often the build was taken up again. Absent until it has begun. */
  resumptions?: number;
  /** When the job was last retried. */
  retriedAt?: string;
  /** Of the last run that worked on the build. */
  threads?: number;
  built?: Built;
  /** Those of a run that has not ended, by a key of their conditions. */
  measurements: Record<string, Measurement>;
}

export class StateFile {
  #saved: Promise<void> = Promise.resolve();

  private constructor(
    private readonly path: string,
    readonly out: string,
    readonly state: State,
  ) {}

  static async open(out: string, key: string, place: Place): Promise<StateFile> {
    const path = join(out, `state-${key}.json`);
    const state = (await load(path, parseState)) ?? { ...place, ...unbuilt() };
    return new StateFile(path, out, state);
  }

  static async all(out: string): Promise<StateFile[]> {
    const files: StateFile[] = [];
    for (const name of (await readdir(out).catch(() => [])).filter((entry) =>
      FILE_NAME.test(entry),
    )) {
      const state = await load(join(out, name), parseState);
      if (state) files.push(new StateFile(join(out, name), out, state));
    }
    return files;
  }

  /** The store, unless the collection is on a server. */
  get store(): string {
    return this.state.store ?? join(this.out, `store-${this.state.collection}`);
  }

  update(changes: Partial<State>): Promise<void> {
    Object.assign(this.state, changes);
    const write = () => save(this.path, `${JSON.stringify(this.state, null, 2)}\n`);
    this.#saved = this.#saved.then(write, write);
    return this.#saved;
  }

  /** For a collection that is gone. The next has another name, so that no old job is taken for its own. */
  restart(): Promise<void> {
    return this.update(unbuilt());
  }

  remove(): Promise<void> {
    return rm(this.path, { force: true });
  }
}

function unbuilt(): State {
  const collection = `bench-${randomBytes(8).toString("hex")}`;
  return { collection, seconds: 0, resumptions: undefined, built: undefined, measurements: {} };
}

function parseState(bytes: Buffer): State {
  const state: State = JSON.parse(bytes.toString());
  if (!COLLECTION_NAME.test(state.collection) || !(state.seconds >= 0) || !state.measurements) {
    throw new Error("it is not the state of a benchmark");
  }
  return state;
}
