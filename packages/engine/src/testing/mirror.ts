import type {
  Attributes,
  Collection,
  CreateOptions,
  ExportOptions,
  Id,
  Row,
} from "@nearfield/common";
import { expect } from "vitest";
import { DIMENSION, type Entry, queriesLike, type Vector } from "./data.ts";
import { Reference } from "./reference.ts";
import { NAME, type Workspace } from "./workspace.ts";

export interface PlainRow {
  id: Id;
  vector: Vector;
  attributes?: Attributes;
}

export function rowsOf(
  entries: readonly Entry[],
  attributesOf?: (row: number) => Attributes | undefined,
): PlainRow[] {
  return entries.map(([id, vector], row) => ({ id, vector, attributes: attributesOf?.(row) }));
}

export function idsOf(rows: readonly { id: Id }[]): Id[] {
  return rows.map(({ id }) => id);
}

export async function exported(collection: Collection, options?: ExportOptions): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const page of collection.export(options)) rows.push(...page);
  return rows;
}

/** One line a row, which is quicker to compare than objects, and keeps 1 apart from 1n and "1". */
function lineOf({ id, vector, attributes = {} }: Row | PlainRow): string {
  const values = Object.entries(attributes).map(
    ([name, value]) => `${name}=${typeof value === "bigint" ? `${value}n` : JSON.stringify(value)}`,
  );
  return `${typeof id} ${id} [${vector ?? ""}] ${values.sort()}`;
}

/** Makes each write both to a collection and to a map, which says what the collection should hold. */
export class Mirror {
  readonly rows = new Map<Id, PlainRow>();
  readonly #everWritten = new Set<Id>();

  constructor(readonly collection: Collection) {}

  static async create({ db }: Workspace, options: Partial<CreateOptions> = {}): Promise<Mirror> {
    return new Mirror(await db.createCollection(NAME, { dimension: DIMENSION, ...options }));
  }

  /** The rows are in segments, and the log is empty. */
  static async indexed(
    space: Workspace,
    rows: readonly PlainRow[],
    options: Partial<CreateOptions>,
  ): Promise<Mirror> {
    const mirror = await Mirror.create(space, options);
    await mirror.upsert(rows);
    await mirror.collection.compact();
    return mirror;
  }

  /** For rows that reach the collection in another way. */
  note(rows: readonly PlainRow[]): void {
    for (const row of rows) {
      this.rows.set(row.id, row);
      this.#everWritten.add(row.id);
    }
  }

  async upsert(rows: readonly PlainRow[]): Promise<void> {
    await this.collection.upsert(rows);
    this.note(rows);
  }

  async delete(ids: readonly Id[]): Promise<void> {
    const { deleted } = await this.collection.delete({ ids });
    expect(deleted).toBe(ids.filter((id) => this.rows.delete(id)).length);
  }

  /** `passes` is what `filter` means. */
  async deleteWhere(filter: string, passes: (row: PlainRow) => boolean): Promise<void> {
    const doomed = this.sorted(passes);
    expect((await this.collection.delete({ filter })).deleted).toBe(doomed.length);
    for (const { id } of doomed) this.rows.delete(id);
  }

  /** In order of id, if string ids are ASCII. */
  sorted(passes: (row: PlainRow) => boolean = () => true): PlainRow[] {
    return [...this.rows.values()].filter(passes).sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  reference(passes?: (row: PlainRow) => boolean): Reference {
    return new Reference(this.sorted(passes).map(({ id, vector }) => [id, vector]));
  }

  /** Count, get, export and search all show just these rows, and none that was deleted. */
  async expectHeld(collection = this.collection): Promise<void> {
    const { count, codesOnly, dimension } = await collection.info();
    expect(count).toBe(this.rows.size);
    const rows = this.sorted();
    const expected = rows.map(lineOf);
    // A codes-only collection has vectors only until it is trained.
    const complete = (row: Row) =>
      lineOf({
        ...row,
        vector: row.vector ?? (codesOnly ? this.rows.get(row.id)?.vector : undefined),
      } as Row);
    const gone = [...this.#everWritten].filter((id) => !this.rows.has(id));
    const found = await collection.get([...idsOf(rows), ...gone]);
    expect(found.map((row) => row && complete(row))).toEqual([
      ...expected,
      ...gone.map(() => undefined),
    ]);
    expect((await exported(collection)).map(complete)).toEqual(expected);

    const [query = []] = queriesLike(1, { dimension });
    const hits = await collection.search(query, { k: 16_384 });
    const withVectors = hits.map((hit) =>
      lineOf({ ...hit, vector: this.rows.get(hit.id)?.vector ?? [] }),
    );
    expect(withVectors.sort()).toEqual(expected.toSorted());
    if (!codesOnly)
      await this.reference().expectExact(collection, [query], { k: 100, exact: true });
  }

  /** Runs `check` while the last writes are in the log, and again once they are in segments. */
  async beforeAndAfterCompaction(
    check: () => Promise<unknown> = () => this.expectHeld(),
  ): Promise<void> {
    await check();
    expect(await this.collection.compact()).toMatchObject({ backlog: 0, count: this.rows.size });
    await check();
  }
}
