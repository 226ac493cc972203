// Writes down the steps of a scenario, each with the reply that a `Model` expects.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { VECTOR_ARRAYS } from "@nearfield/common";
import { Model, type ModelRow, type Passes } from "./model.ts";
import type {
  CollectionCall,
  DatabaseRequest,
  IdType,
  Request,
  SearchSettings,
  Settings,
  Value,
  Values,
  VectorFile,
} from "./protocol.ts";

export type Expected =
  | { equals: unknown }
  /** At least these fields. */
  | { has: object }
  | { matches: RegExp }
  | { fails: string; saying: RegExp };

export interface Step {
  request: Request;
  expected: Expected;
}

type Matrix = readonly (readonly number[])[];

/** Seeded, so every run and every SDK gets the same data. */
export class Data {
  #state = 1;
  #files = 0;

  constructor(readonly folder: string) {}

  /** Whole numbers from `low` to `high`, times `unit`. */
  vectors(count: number, dimension: number, low = -32, high = 32, unit = 0.25): number[][] {
    const draw = (): number => {
      this.#state = (this.#state * 48_271) % (2 ** 31 - 1);
      return (low + (this.#state % (high - low + 1))) * unit;
    };
    return Array.from({ length: count }, () => Array.from({ length: dimension }, draw));
  }

  write(extension: string, content: string | NodeJS.ArrayBufferView): string {
    const path = join(this.folder, `data-${this.#files++}.${extension}`);
    writeFileSync(path, content);
    return path;
  }

  pack(vectors: Matrix, dimension: number, type: VectorFile["type"] = "float32"): VectorFile {
    const values = new VECTOR_ARRAYS[type](vectors.length * dimension);
    for (const [row, vector] of vectors.entries()) values.set(vector, row * dimension);
    return { path: this.write("raw", values), type, dimension };
  }
}

export interface Shape {
  name: string;
  dimension: number;
  idType?: IdType;
  metric?: "l2" | "ip";
  type?: VectorFile["type"];
}

/** The steps on one collection. */
export class Script {
  readonly steps: Step[] = [];
  readonly model: Model;

  constructor(
    readonly data: Data,
    readonly shape: Shape,
  ) {
    this.model = new Model(shape.idType ?? "uint64", shape.metric ?? "l2");
  }

  call(call: CollectionCall, expected: Expected): void {
    const request = { ...call, name: this.shape.name, idType: this.model.idType };
    this.steps.push({ request, expected });
  }

  callDatabase(request: DatabaseRequest, expected: Expected): void {
    this.steps.push({ request, expected });
  }

  pack(vectors: Matrix): VectorFile {
    return this.data.pack(vectors, this.shape.dimension, this.shape.type);
  }

  create(settings: Settings = {}): void {
    const options = { metric: this.model.metric, ...settings };
    this.call({ op: "create", dimension: this.shape.dimension, options }, { equals: null });
  }

  drop(): void {
    this.callDatabase({ op: "drop", name: this.shape.name }, { equals: null });
  }

  upsertOf(rows: readonly ModelRow[]): CollectionCall {
    const [ids, attributes] = [rows.map(({ id }) => id), rows.map((row) => row.attributes)];
    return { op: "upsert", ids, attributes, vectors: this.pack(rows.map(({ vector }) => vector)) };
  }

  upsert(rows: readonly ModelRow[]): void {
    this.model.upsert(rows);
    this.call(this.upsertOf(rows), { matches: /^\d+\.\d+$/ });
  }

  delete(ids: string[]): void {
    const doomed = new Set(ids);
    this.call({ op: "delete", ids }, { equals: this.model.delete(({ id }) => doomed.has(id)) });
  }

  deleteWhere(filter: string, passes: Passes): void {
    this.call({ op: "deleteWhere", filter }, { equals: this.model.delete(passes) });
  }

  get(ids: string[]): void {
    this.call({ op: "get", ids }, { equals: this.model.get(ids).map(showRow) });
  }

  export(filter: string, passes?: Passes): void {
    this.call({ op: "export", filter }, { equals: this.model.inOrder(passes).map(showRow) });
  }

  search(query: readonly number[], options: SearchSettings, passes?: Passes): void {
    const hits = this.#hits([query], options, passes).flat();
    const equals = hits.map(({ row, distance }) => [row.id, distance, chosen(row, options)]);
    const vectors = this.data.pack([query], query.length);
    this.call({ op: "search", vectors, options }, { equals });
  }

  searchBatch(queries: Matrix, options: SearchSettings, passes?: Passes): void {
    const byQuery = this.#hits(queries, options, passes);
    const hits = byQuery.flat();
    const equals = {
      ids: hits.map(({ row }) => row.id),
      missingShards: [],
      distances: hits.map(({ distance }) => distance),
      offsets: offsetsOf(byQuery),
      attributes: options.attributes ? hits.map(({ row }) => chosen(row, options)) : null,
    };
    this.call({ op: "searchBatch", vectors: this.pack(queries), options }, { equals });
  }

  /** One query is asked alone. */
  classify(queries: Matrix, attribute: string, options: SearchSettings, passes?: Passes): void {
    const votes = this.#hits(queries, options, passes).map((hits) =>
      voteOf(hits.map(({ row }) => row.attributes[attribute])),
    );
    const [op, equals] =
      votes.length === 1 ? ["classify" as const, votes[0]] : ["classifyBatch" as const, votes];
    this.call({ op, vectors: this.pack(queries), attribute, options }, { equals });
  }

  /** Only of so few rows that NN-Descent compares all pairs. */
  graph(k: number): void {
    const equals = this.model.inOrder().map((node) => {
      const hits = this.model.search([node.vector], k, (row) => row !== node).flat();
      return [node.id, hits.map(({ row }) => row.id), hits.map(({ distance }) => distance)];
    });
    this.call({ op: "graph", k }, { equals });
  }

  /** `cuts` has each piece's first query, its first rank, whether it continues, and its offsets. */
  searchStream(
    queries: Matrix,
    options: SearchSettings,
    cuts: [number, number, boolean, number[]][],
  ): void {
    const ids = this.#hits(queries, options).flatMap((hits) => hits.map(({ row }) => row.id));
    const equals = cuts.map((cut) => [...cut, ids.splice(0, cut[3].at(-1))]);
    this.call({ op: "searchStream", vectors: this.pack(queries), options }, { equals });
  }

  #hits(
    queries: Matrix,
    { k, radius = Number.POSITIVE_INFINITY }: SearchSettings,
    passes?: Passes,
  ) {
    return this.model
      .search(queries, k ?? Number.POSITIVE_INFINITY, passes)
      .map((hits) => hits.filter(({ distance }) => distance <= radius));
  }
}

function offsetsOf(lists: readonly unknown[][]): number[] {
  const offsets = [0];
  for (const { length } of lists) offsets.push((offsets.at(-1) ?? 0) + length);
  return offsets;
}

/** The label, its votes and the voters, from the rows' values, nearest first. */
function voteOf(values: readonly (Value | undefined)[]) {
  const ballots = values.map((value) => [value ?? []].flat().map((label) => JSON.stringify(label)));
  const votesOf = (label?: string) =>
    ballots.filter((ballot) => ballot.includes(label ?? "")).length;
  const [winner] = ballots.flat().sort((a, b) => votesOf(b) - votesOf(a));
  const voters = ballots.filter(({ length }) => length > 0).length;
  return [winner ? { label: JSON.parse(winner) } : {}, votesOf(winner), voters];
}

function showRow({ id, vector, attributes }: ModelRow) {
  return [id, vector, attributes];
}

function chosen(row: ModelRow, { attributes = [] }: SearchSettings): Values {
  const entries = Object.entries(row.attributes);
  return Object.fromEntries(
    entries.filter(([name]) => attributes === true || attributes.includes(name)),
  );
}
