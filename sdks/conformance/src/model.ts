// What a collection must answer, by brute force. Coordinates are small multiples of 1/4, so distances
// are exact in float32 and can be compared with `===`.

import type { IdType, Values } from "./protocol.ts";

export interface ModelRow {
  id: string;
  vector: readonly number[];
  attributes: Values;
}

export type Passes = (row: ModelRow) => boolean;
const ALL: Passes = () => true;

export class Model {
  readonly #rows = new Map<string, ModelRow>();

  constructor(
    readonly idType: IdType,
    readonly metric: "l2" | "ip",
  ) {}

  upsert(rows: readonly ModelRow[]): void {
    for (const row of rows) this.#rows.set(row.id, row);
  }

  delete(passes: Passes): number {
    return this.inOrder(passes).filter(({ id }) => this.#rows.delete(id)).length;
  }

  get(ids: readonly string[]): ModelRow[] {
    return ids.flatMap((id) => this.#rows.get(id) ?? []);
  }

  inOrder(passes = ALL): ModelRow[] {
    const keyOf = ({ id }: ModelRow) =>
      this.idType === "uint64" ? id.padStart(20, "0") : Buffer.from(id).toString("hex");
    const keyed = [...this.#rows.values()].filter(passes).map((row) => ({ row, key: keyOf(row) }));
    return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ row }) => row);
  }

  /** The hits of each query, by (distance, id). */
  search(queries: readonly (readonly number[])[], k: number, passes = ALL) {
    const rows = this.inOrder(passes);
    return queries.map((query) =>
      rows
        .map((row) => ({ row, distance: this.#distance(query, row.vector) }))
        .sort((a, b) => a.distance - b.distance)
        .slice(0, k),
    );
  }

  #distance(a: readonly number[], b: readonly number[]): number {
    let sum = 0;
    for (let i = 0; i < a.length; i++) {
      const [x = 0, y = 0] = [a[i], b[i]];
      sum += this.metric === "l2" ? (x - y) ** 2 : -x * y;
    }
    return sum;
  }
}
