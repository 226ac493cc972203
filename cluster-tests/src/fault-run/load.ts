// Writers, readers and upkeep commands, with every answer checked against the ledger.

import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, messageOf, type Row, toNearfieldError } from "@nearfield/common";
import type { Deployment, Endpoint } from "./deployment.ts";
import type { Draws } from "./draws.ts";
import { type Answer, Ledger, type Write } from "./ledger.ts";
import { filterFor, idRange, rowsOf, sightHits, sightRows, vectorOf } from "./rows.ts";
import { count, type Tally } from "./tally.ts";

/** More than one automatic flush takes. */
const ALL_IDS = idRange(0, 36_000);
/** Large batches, which bring on upkeep, stay below this, so that other rows live through much of it. */
const HOT_IDS = 8000;
const LARGE_BATCH = 2000;
const SMALL_BATCH = 48;
const WRITERS = 3;
/** Each gives exact distances. */
const SPECS = ["IVF32,Flat", "IVF64,SQ8,RFlat", "IVF16,PQ4x4fs,RFlat"];
const STRONG = { strong: true };
/** What a kill, a lost race or a backlog may cause. Any other error is a problem. */
const PASSING = ["unavailable", "aborted", "deadline_exceeded", "resource_exhausted"] as const;

export class Load {
  /** Calls that succeeded. */
  readonly done: Tally = {};
  /** Calls that failed, by code. The outcome of such a write counts as unknown. */
  readonly failed: Tally = {};
  readonly checkedRows: Tally = {};
  readonly problems: string[] = [];
  lastError = "none";

  readonly #ledger = new Ledger();
  readonly #stopping = new AbortController();
  #loops: Promise<void>[] = [];
  #lastWritten = idRange(0, SMALL_BATCH);

  constructor(
    private readonly deployment: Deployment,
    private readonly random: Draws,
  ) {}

  get acknowledged(): number {
    return (this.done.upsert ?? 0) + (this.done.delete ?? 0);
  }

  /** Gives every id a row, and then keeps going until `stop`. */
  async start(): Promise<void> {
    for (let first = 0; first < ALL_IDS.length; first += LARGE_BATCH)
      await this.#withEndpoint((to) => this.#upsert(to, idRange(first, LARGE_BATCH)));
    this.#loops = [
      ...Array.from({ length: WRITERS }, () => this.#repeat(60, (to) => this.#write(to))),
      this.#repeat(60, (from) => this.#get(from, this.#idsToRead())),
      this.#repeat(60, (from) => this.#search(from)),
      this.#repeat(20_000, (from) => this.#export(from)),
      this.#repeat(6000, (to) => this.#attempt("gc", () => to.gc({ graceMs: 0 }))),
      this.#repeat(20_000, (to) => this.#rebuild(to)),
    ];
  }

  /** Resolves when the calls under way have ended. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#loops);
  }

  /** Compares all that a collection at rest has with the ledger. Resolves with its count. */
  async audit(from: Endpoint): Promise<number> {
    const rows = sightRows(await exportRows(from));
    const info = await from.info();
    this.#check("final export", { startedAt: this.#ledger.now(), rows, covers: ALL_IDS });
    if (info.count !== rows.length)
      this.problems.push(`the count is ${info.count}, but export gives ${rows.length} rows`);
    if (JSON.stringify(sightRows(await from.get(ALL_IDS))) !== JSON.stringify(rows))
      this.problems.push("get and export give different rows");
    this.problems.push(...(await from.verify()).problems);
    return info.count;
  }

  noteFailure(call: string, error: unknown): void {
    this.lastError = `${call}: ${messageOf(error)}`;
    const { code } = toNearfieldError(error);
    count(this.failed, `${call} ${code}`);
    if (!hasCode(error, ...PASSING)) this.problems.push(`${code} from ${this.lastError}`);
  }

  async #repeat(mostPauseMs: number, act: (endpoint: Endpoint) => Promise<unknown>): Promise<void> {
    const { signal } = this.#stopping;
    while (await sleep(this.random.below(mostPauseMs), true, { signal }).catch(() => false))
      await this.#withEndpoint(act);
  }

  async #withEndpoint(act: (endpoint: Endpoint) => Promise<unknown>): Promise<void> {
    const endpoints = this.deployment.victims.flatMap((victim) => victim.endpoint?.() ?? []);
    const endpoint = this.random.oneOf(endpoints);
    if (endpoint) await act(endpoint);
  }

  async #attempt(call: string, make: () => Promise<unknown>): Promise<boolean> {
    try {
      await make();
      count(this.done, call);
      return true;
    } catch (error) {
      this.noteFailure(call, error);
      return false;
    }
  }

  #someIds(most: number, below = ALL_IDS.length): number[] {
    const length = 2 + this.random.below(most - 1);
    return idRange(this.random.below(below - length + 1), length);
  }

  #write(to: Endpoint): Promise<void> {
    const draw = this.random.next();
    if (draw < 0.3) return this.#upsert(to, this.#someIds(LARGE_BATCH, HOT_IDS));
    const ids = this.#someIds(SMALL_BATCH);
    if (draw < 0.8) return this.#upsert(to, ids);
    const target = draw < 0.95 ? { ids } : { filter: filterFor(ids) };
    return this.#record("delete", ids, () => to.delete(target));
  }

  #upsert(to: Endpoint, ids: number[]): Promise<void> {
    return this.#record("upsert", ids, (version) => to.upsert(rowsOf(ids, version)));
  }

  async #record(
    kind: Write["kind"],
    ids: number[],
    send: (version: number) => Promise<unknown>,
  ): Promise<void> {
    const write = this.#ledger.begin(kind, ids);
    if (await this.#attempt(kind, () => send(write.version))) this.#ledger.acknowledge(write);
    else if (!this.deployment.hasLateWrites) this.#ledger.abandon(write);
    this.#lastWritten = ids.slice(0, SMALL_BATCH);
  }

  #rebuild(to: Endpoint): Promise<unknown> {
    if (this.random.next() < 0.5) return this.#attempt("compact", () => to.compact());
    const index = this.random.oneOf(SPECS);
    const shards = 2 + this.random.below(4);
    return this.#attempt("reindex", () => to.reindex({ index, shards }));
  }

  #idsToRead(): number[] {
    return this.random.next() < 0.5 ? this.#lastWritten : this.#someIds(4 * SMALL_BATCH);
  }

  #get(from: Endpoint, ids: number[]): Promise<unknown> {
    return this.#read("get", ids, async () => sightRows(await from.get(ids, STRONG)));
  }

  #export(from: Endpoint): Promise<unknown> {
    return this.#read("export", ALL_IDS, async () => sightRows(await exportRows(from)));
  }

  /** With a filter that passes at most k rows, a search has to give all of them. */
  #search(from: Endpoint): Promise<unknown> {
    const query = vectorOf(this.random.below(ALL_IDS.length), 0);
    const ids = this.random.next() < 0.5 ? this.#idsToRead() : undefined;
    const options = { ...STRONG, k: ids?.length ?? SMALL_BATCH, filter: ids && filterFor(ids) };
    return this.#read("search", ids, async () => {
      const hits = await from.search(query, options);
      if (!ids && hits.length !== options.k)
        this.problems.push(`a search for ${options.k} rows gave ${hits.length}`);
      return sightHits(hits, query);
    });
  }

  #read(
    call: string,
    covers: Answer["covers"],
    read: () => Promise<Answer["rows"]>,
  ): Promise<unknown> {
    const startedAt = this.#ledger.now();
    return this.#attempt(call, async () =>
      this.#check(call, { startedAt, covers, rows: await read() }),
    );
  }

  #check(call: string, answer: Answer): void {
    count(this.checkedRows, call, answer.covers?.length ?? answer.rows.length);
    for (const problem of this.#ledger.check(answer)) this.problems.push(`${problem} (${call})`);
  }
}

export async function exportRows(from: Endpoint): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const page of from.export(STRONG)) rows.push(...page);
  return rows;
}
