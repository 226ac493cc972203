// The calls that clients make, each with what it means for a plain map.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  type Collection,
  type Hit,
  hasCode,
  type Id,
  type IdType,
  messageOf,
  type ReadOptions,
  type Row,
} from "@nearfield/common";
import type { EngineDatabase } from "../../database.ts";
import type { FaultyStore, Network } from "./faulty-store.ts";
import type { Call, PlainMap, PlainRow } from "./history.ts";

export const NAME = "things";
export const DIMENSION = 4;

export interface Process {
  db: EngineDatabase;
  store: FaultyStore;
}

type Entry = [id: number, row: PlainRow];

const IDS = 12;
const COLOURS = 3;
/**
 * An import does not go through the log, so a delete that overlaps it may choose and count its rows
 * before the import and remove them after it. Hence imports keep to the ids from here on, whose colour
 * no delete asks for, and whose deletes are not counted.
 */
const FIRST_IMPORTED_ID = 8;

export class Workload {
  readonly calls: Call[] = [];
  /** Errors that no fault justifies. */
  readonly problems: string[] = [];
  #moments = 0;
  #writes = 0;
  #lastWrite?: { call: Call; snapshot: string };
  /** For each id, the writes that named it. */
  readonly #writersOf = new Map<number, Call[]>();

  constructor(
    private readonly network: Network,
    private readonly idType: IdType,
    private readonly folder: string,
  ) {}

  get unknownOutcomes(): number {
    return this.calls.filter(({ end }) => !Number.isFinite(end)).length;
  }

  /** Writes every id, and `extraRows` more that stay as they are. */
  fill(process: Process, extraRows: number): Promise<void> {
    return this.upsert(process, range(IDS + extraRows));
  }

  upsert(process: Process, ids = this.#someIds()): Promise<void> {
    const { write, entries } = this.#newRows(ids);
    const meaning = { write, apply: (map: PlainMap) => [new Map([...map, ...entries])] };
    return this.#write(process, `upsert ${ids} as w${write}`, ids, meaning, (collection) =>
      collection.upsert(entries.map((entry) => this.#toNewRow(entry))),
    );
  }

  deleteIds(process: Process): Promise<void> {
    const ids = this.#someIds();
    const meaning = deleting((id) => ids.includes(id));
    return this.#write(process, `delete ${ids}`, ids, meaning, async (collection, call) => {
      const result = await collection.delete({ ids: ids.map((id) => this.#toId(id)) });
      if (ids.every((id) => id < FIRST_IMPORTED_ID)) call.answer = String(result.deleted);
      return result;
    });
  }

  deleteByFilter(process: Process): Promise<void> {
    const colour = this.network.random.below(COLOURS);
    const filter = `colour = ${colour}`;
    const meaning = deleting((_, row) => row.colour === colour);
    return this.#write(process, `delete ${filter}`, [], meaning, async (collection, call) => {
      const result = await collection.delete({ filter });
      call.answer = String(result.deleted);
      return result;
    });
  }

  /** Its rows appear together, but a write that overlaps it may count as the later of the two. */
  import(process: Process): Promise<void> {
    const ids = [...new Set(this.#someIds(FIRST_IMPORTED_ID))];
    const { write, entries } = this.#newRows(ids);
    const path = join(this.folder, `w${write}.jsonl`);
    const lines = entries.map((entry) => JSON.stringify(this.#toNewRow(entry)));
    writeFileSync(path, lines.join("\n"));
    const start = this.#moments;
    const apply = (map: PlainMap): PlainMap[] => {
      let maps = [map];
      for (const entry of entries) {
        const written = maps.map((before) => new Map([...before, entry]));
        const mayLose = this.#writersOf.get(entry[0])?.some(({ end }) => end > start);
        maps = mayLose ? [...written, ...maps] : written;
      }
      return maps;
    };
    return this.#write(process, `import ${ids} as w${write}`, [], { write, apply }, async () => {
      const { scheduler } = this.network;
      return (await scheduler.readingFiles(() => process.db.import(NAME, path))).info;
    });
  }

  get(process: Process, ids = this.#someIds()): Promise<void> {
    const select = (map: PlainMap): Entry[] =>
      ids.flatMap((id): Entry[] => {
        const row = map.get(id);
        return row ? [[id, row]] : [];
      });
    return this.#read(process, `get ${ids}`, select, async (collection, options) => {
      const wanted = ids.map((id) => this.#toId(id));
      return (await collection.get(wanted, options)).filter((row) => row !== undefined);
    });
  }

  export(process: Process, { filter, passing } = this.#someFilter()): Promise<void> {
    return this.#read(
      process,
      `export ${filter ?? "all"}`,
      passing,
      async (collection, options) => {
        const rows: Row[] = [];
        for await (const page of collection.export({ ...options, filter })) rows.push(...page);
        return rows;
      },
    );
  }

  search(process: Process): Promise<void> {
    const { filter, passing } = this.#someFilter();
    const query = this.#someVector();
    const k = 1 + this.network.random.below(IDS);
    const distance = ([, { vector }]: Entry): number =>
      vector.reduce((sum, value, axis) => sum + (value - (query[axis] ?? 0)) ** 2, 0);
    const nearest = (map: PlainMap): Entry[] =>
      passing(map)
        .sort((a, b) => distance(a) - distance(b))
        .slice(0, k)
        .map(([id, row]) => [id, { ...row, vector: [] }]);
    const label = `search ${k} of ${filter ?? "all"} near ${query}`;
    return this.#read(process, label, nearest, (collection, options) =>
      collection.search(query, { ...options, k, filter, exact: true }),
    );
  }

  count(process: Process): Promise<void> {
    const meaning = { expected: (map: PlainMap) => String(map.size) };
    return this.#call(process, "count", meaning, async (collection, call) => {
      call.answer = String((await collection.info()).count);
    });
  }

  /** For what must leave the rows as they are. */
  maintain(
    process: Process,
    label: string,
    work: (collection: Collection) => Promise<unknown>,
  ): Promise<void> {
    return this.#call(process, label, {}, work);
  }

  async readEverything(process: Process): Promise<void> {
    await this.count(process);
    await this.export(process, { filter: undefined, passing: inOrder });
    await this.get(process, range(IDS));
    await this.search(process);
  }

  /** Faults may make a call fail, but only in these ways. */
  judge(label: string, error: unknown): void {
    if (!hasCode(error, "unavailable", "aborted", "resource_exhausted"))
      this.problems.push(`${label} failed: ${error instanceof Error ? error.stack : error}`);
  }

  #write(
    process: Process,
    label: string,
    ids: readonly number[],
    meaning: Partial<Call>,
    work: (collection: Collection, call: Call) => Promise<{ snapshot: string }>,
  ): Promise<void> {
    return this.#call(process, label, meaning, async (collection, call) => {
      for (const id of ids) this.#writersOf.set(id, [...(this.#writersOf.get(id) ?? []), call]);
      const { snapshot } = await work(collection, call);
      this.#lastWrite = { call, snapshot };
    });
  }

  #read(
    process: Process,
    label: string,
    select: (map: PlainMap) => Entry[],
    work: (collection: Collection, options: ReadOptions) => Promise<(Row | Hit)[]>,
  ): Promise<void> {
    const { random } = this.network;
    const strong = random.next() < 0.4;
    const after = !strong && random.next() < 0.3 ? this.#lastWrite : undefined;
    const how = strong ? ", strong" : after ? `, after ${after.snapshot}` : "";
    const meaning = {
      mayLag: !strong,
      after: after?.call,
      expected: (map: PlainMap) => show(select(map)),
    };
    return this.#call(process, label + how, meaning, async (collection, call) => {
      const entries = (await work(collection, { strong, after: after?.snapshot })).map(toEntry);
      call.answer = show(entries);
      call.saw = entries.map(([id, { write }]) => ({ id, write }));
    });
  }

  async #call(
    { db, store }: Process,
    what: string,
    meaning: Partial<Call>,
    work: (collection: Collection, call: Call) => Promise<unknown>,
  ): Promise<void> {
    const { process } = store;
    const start = ++this.#moments;
    const label = `#${start} ${process} ${what}`;
    const call: Call = { ...meaning, label, process, start, end: Number.POSITIVE_INFINITY };
    this.network.note(label);
    try {
      await work(db.collectionNamed(NAME), call);
      call.end = ++this.#moments;
      this.network.note(`${label}: done ${call.answer ?? ""}`);
      if (call.apply || call.expected) this.calls.push(call);
    } catch (error) {
      this.network.note(`${label}: ${messageOf(error)}`);
      if (!store.hasCrashed) this.judge(label, error);
      // The other errors promise that nothing was written.
      if (call.apply && hasCode(error, "unavailable")) this.calls.push(call);
      if (process === AUDITOR) throw error;
    }
  }

  #newRows(ids: readonly number[]): { write: number; entries: Entry[] } {
    const write = this.#writes++;
    const entries = ids.map((id): Entry => {
      const colour = id < FIRST_IMPORTED_ID ? this.network.random.below(COLOURS) : COLOURS;
      return [id, { write, colour, vector: this.#someVector() }];
    });
    return { write, entries };
  }

  /** An id may come twice. */
  #someIds(first = 0): number[] {
    const { random } = this.network;
    return range(1 + random.below(4)).map(() => first + random.below(IDS - first));
  }

  /** Of small whole numbers, so that distances are exact. */
  #someVector(): number[] {
    return range(DIMENSION).map(() => this.network.random.below(16));
  }

  #someFilter(): { filter: string | undefined; passing(map: PlainMap): Entry[] } {
    const colour = this.network.random.below(2 * COLOURS);
    if (colour >= COLOURS) return { filter: undefined, passing: inOrder };
    return {
      filter: `colour != ${colour}`,
      passing: (map) => inOrder(map).filter(([, row]) => row.colour !== colour),
    };
  }

  /** Padded, so that both types of id have the same order. */
  #toId(id: number): string | number {
    return this.idType === "string" ? `k${String(id).padStart(4, "0")}` : id;
  }

  #toNewRow([id, { vector, ...attributes }]: Entry) {
    return { id: this.#toId(id), vector, attributes };
  }
}

/** The process that looks at the end, when there are no more faults. None of its calls may fail. */
export const AUDITOR = "auditor";

function deleting(isDoomed: (...entry: Entry) => boolean): Partial<Call> {
  const kept = (map: PlainMap): Entry[] => [...map].filter((entry) => !isDoomed(...entry));
  return {
    apply: (map) => [new Map(kept(map))],
    expected: (map) => String(map.size - kept(map).length),
  };
}

function toEntry(row: { id: Id } & Partial<Row & Hit>): Entry {
  const { write, colour } = row.attributes ?? {};
  return [
    Number(String(row.id).replace("k", "")),
    { write: Number(write), colour: Number(colour), vector: [...(row.vector ?? [])] },
  ];
}

function show(entries: readonly Entry[]): string {
  return entries.map(([id, row]) => `${id}=w${row.write}/c${row.colour}(${row.vector})`).join(" ");
}

function inOrder(map: PlainMap): Entry[] {
  return [...map].sort(([a], [b]) => a - b);
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}
