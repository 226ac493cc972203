// Attributes by column, in the one form that they have in batches, messages, the log and segments.

import { invalid, show } from "./checks.ts";
import { MAX_ATTRIBUTE_BYTES, MAX_ATTRIBUTE_NAME_BYTES } from "./limits.ts";

/** An integer is a `number` when that is safe, and a `bigint` otherwise. */
export type AttributeValue = number | bigint | boolean | string | readonly string[];
export type Attributes = Record<string, AttributeValue>;
/** `null` and `undefined` both mean that the row has no value. */
export type AttributesInput = Readonly<Record<string, AttributeValue | null | undefined>>;

/** An `integer` column becomes `float` when it is given a fraction; its integers stay exact. */
export const ATTRIBUTE_TYPES = ["integer", "float", "boolean", "string", "strings"] as const;
export type AttributeType = (typeof ATTRIBUTE_TYPES)[number];

export interface AttributeInfo {
  name: string;
  type: AttributeType;
}

/** What a row has in a column. These numbers are stored. */
export const TAGS = { none: 0, integer: 1, float: 2, boolean: 3, string: 4, strings: 5 } as const;

export interface AttributeColumn {
  name: string;
  /** One of `TAGS` for each row. */
  tags: Uint8Array;
  /**
   * For each row: an int64, the bits of a float64, 0 or 1, or a place in `text` with its offset in
   * the low 32 bits and its length in the high ones. It is 0 where there is no value.
   */
  values: BigUint64Array;
  /** UTF-8. A list is its strings end to end, each after its length as a uint32. */
  text: Uint8Array;
}

const INT64_LIMIT = 2n ** 63n;

/** Makes columns of values that come row by row, and checks them. */
export class AttributeBuilder {
  readonly #columns = new Map<string, ColumnBuilder>();

  constructor(private readonly rows: number) {}

  /** Throws `invalid_argument` with a message that is to follow the row's name. */
  setRow(row: number, attributes: AttributesInput): void {
    if (typeof attributes !== "object" || attributes === null || Array.isArray(attributes)) {
      throw invalid(`has ${show(attributes)} as its attributes; give an object`);
    }
    let bytes = 0;
    for (const name of Object.keys(attributes)) {
      const value = attributes[name];
      if (value === null || value === undefined) continue;
      let column = this.#columns.get(name);
      if (!column) {
        column = new ColumnBuilder(checkAttributeName(name), this.rows);
        this.#columns.set(name, column);
      }
      bytes += column.set(row, value);
    }
    if (bytes > MAX_ATTRIBUTE_BYTES) {
      throw invalid(`has ${bytes} bytes of attributes; the limit is ${MAX_ATTRIBUTE_BYTES}`);
    }
  }

  finish(): AttributeColumn[] {
    return Array.from(this.#columns.values(), (column) => column.finish());
  }
}

/** Throws with a message that is to follow a row's name. */
export function checkAttributeName(name: string): string {
  const bytes = Buffer.byteLength(name);
  if (bytes > 0 && bytes <= MAX_ATTRIBUTE_NAME_BYTES && name !== "id" && isWellFormed(name))
    return name;
  throw invalid(
    `has an attribute named ${show(name)}; a name has 1 to ${MAX_ATTRIBUTE_NAME_BYTES} bytes of Unicode, and is not "id"`,
  );
}

function isWellFormed(text: string): boolean {
  return !/\p{Surrogate}/u.test(text);
}

class ColumnBuilder {
  readonly #tags: Uint8Array;
  readonly #values: DataView;
  #text = Buffer.alloc(0);
  #textBytes = 0;

  constructor(
    private readonly name: string,
    rows: number,
  ) {
    this.#tags = new Uint8Array(rows);
    this.#values = new DataView(new ArrayBuffer(8 * rows));
  }

  /** Returns the bytes that the value counts for. */
  set(row: number, value: AttributeValue): number {
    if (typeof value === "string" || Array.isArray(value)) return this.#setText(row, value);
    if (typeof value === "boolean") {
      this.#tags[row] = TAGS.boolean;
      this.#values.setUint8(8 * row, Number(value));
    } else if (typeof value === "bigint" || Number.isSafeInteger(value)) {
      const integer = BigInt(value as number | bigint);
      if (integer < -INT64_LIMIT || integer >= INT64_LIMIT)
        this.#refuse(value, "an integer must fit in 64 signed bits");
      this.#tags[row] = TAGS.integer;
      this.#values.setBigInt64(8 * row, integer, true);
    } else if (typeof value === "number" && Number.isFinite(value)) {
      this.#tags[row] = TAGS.float;
      this.#values.setFloat64(8 * row, value, true);
    } else {
      this.#refuse(value, "give a finite number, a boolean, a string or a list of strings");
    }
    return 8;
  }

  finish(): AttributeColumn {
    const text = new Uint8Array(this.#text.subarray(0, this.#textBytes));
    return {
      name: this.name,
      tags: this.#tags,
      values: new BigUint64Array(this.#values.buffer),
      text,
    };
  }

  #setText(row: number, value: string | readonly unknown[]): number {
    const isList = typeof value !== "string";
    const start = this.#textBytes;
    for (const item of isList ? value : [value]) {
      if (typeof item !== "string" || !isWellFormed(item))
        this.#refuse(item, "text must be strings of valid Unicode");
      const needed = this.#textBytes + 4 + Buffer.byteLength(item);
      if (needed > this.#text.length) this.#text = Buffer.concat([this.#text], 2 * needed);
      const length = this.#text.write(item, this.#textBytes + (isList ? 4 : 0));
      if (isList) this.#text.writeUInt32LE(length, this.#textBytes);
      this.#textBytes += length + (isList ? 4 : 0);
    }
    this.#tags[row] = isList ? TAGS.strings : TAGS.string;
    this.#values.setUint32(8 * row, start, true);
    this.#values.setUint32(8 * row + 4, this.#textBytes - start, true);
    return this.#textBytes - start;
  }

  #refuse(value: unknown, cure: string): never {
    throw invalid(`has ${show(value)} in attribute ${show(this.name)}; ${cure}`);
  }
}

/** The attributes of each of the columns' `rows` rows. */
export function unpackAttributes(columns: readonly AttributeColumn[], rows: number): Attributes[] {
  const entries = Array.from({ length: rows }, (): [string, AttributeValue][] => []);
  for (const { name, tags, values, text } of columns) {
    const slots = new DataView(values.buffer, values.byteOffset, values.byteLength);
    const bytes = Buffer.from(text.buffer, text.byteOffset, text.byteLength);
    tags.forEach((tag, row) => {
      if (tag !== TAGS.none) entries[row]?.push([name, valueAt(tag, slots, 8 * row, bytes)]);
    });
  }
  // Unlike assignment, this keeps an attribute named `__proto__` an attribute.
  return entries.map((row) => Object.fromEntries(row));
}

function valueAt(tag: number, slots: DataView, at: number, text: Buffer): AttributeValue {
  if (tag === TAGS.float) return slots.getFloat64(at, true);
  if (tag === TAGS.boolean) return slots.getUint8(at) !== 0;
  if (tag === TAGS.integer) {
    const integer = slots.getBigInt64(at, true);
    return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer;
  }
  const start = slots.getUint32(at, true);
  const bytes = text.subarray(start, start + slots.getUint32(at + 4, true));
  if (tag === TAGS.string) return bytes.toString();
  const items: string[] = [];
  for (let offset = 0; offset + 4 <= bytes.length; offset += 4 + bytes.readUInt32LE(offset)) {
    items.push(bytes.toString("utf8", offset + 4, offset + 4 + bytes.readUInt32LE(offset)));
  }
  return items;
}

/** Some rows of some columns. Without `rows` it is all `count` of them. */
export interface AttributeSource {
  columns: readonly AttributeColumn[] | undefined;
  count: number;
  rows?: ArrayLike<number>;
}

/** The sources' rows, one after another, with only their own text. Empty columns are left out. */
export function gatherAttributes(sources: readonly AttributeSource[]): AttributeColumn[] {
  const names = new Set(sources.flatMap(({ columns = [] }) => columns.map(({ name }) => name)));
  const gathered = Array.from(names, (name) => gatherColumn(name, sources));
  return gathered.filter(({ tags }) => tags.some((tag) => tag !== TAGS.none));
}

function gatherColumn(name: string, sources: readonly AttributeSource[]): AttributeColumn {
  const total = sources.reduce((sum, { rows, count }) => sum + (rows?.length ?? count), 0);
  const tags = new Uint8Array(total);
  const halves = new Uint32Array(2 * total);
  let text = new Uint8Array();
  let [start, textBytes] = [0, 0];
  for (const { columns, count, rows } of sources) {
    const length = rows?.length ?? count;
    const column = columns?.find((other) => other.name === name);
    const from =
      column && new Uint32Array(column.values.buffer, column.values.byteOffset, 2 * count);
    for (let index = 0; column && from && index < length; index++) {
      const row = rows?.[index] ?? index;
      const to = start + index;
      const tag = column.tags[row] ?? TAGS.none;
      const low = from[2 * row] ?? 0;
      const high = from[2 * row + 1] ?? 0;
      tags[to] = tag;
      halves[2 * to] = tag >= TAGS.string ? textBytes : low;
      halves[2 * to + 1] = high;
      if (tag < TAGS.string) continue;
      if (textBytes + high > text.length) text = Buffer.concat([text], 2 * (textBytes + high));
      copyBytes(column.text, low, high, text, textBytes);
      textBytes += high;
    }
    start += length;
  }
  const values = new BigUint64Array(halves.buffer);
  return { name, tags, values, text: Buffer.from(text.subarray(0, textBytes)) };
}

/** So many bytes are copied sooner than a view of them is made. */
const SHORT_TEXT_BYTES = 64;

function copyBytes(from: Uint8Array, start: number, length: number, to: Uint8Array, at: number) {
  if (length > SHORT_TEXT_BYTES) to.set(from.subarray(start, start + length), at);
  else for (let byte = 0; byte < length; byte++) to[at + byte] = from[start + byte] ?? 0;
}
