// Attribute columns to and from their messages. What arrives is input, and is held to the rules of
// `AttributeBuilder`.

import { isUtf8 } from "node:buffer";
import {
  ATTRIBUTE_TYPES,
  type AttributeColumn,
  type AttributeType,
  bytesOf,
  checkAttributeName,
  invalid,
  MAX_ATTRIBUTE_BYTES,
  messageOf,
  show,
  TAGS,
} from "@nearfield/common";
import * as wire from "./gen/nearfield/v1/attributes.ts";
import { malformed, required, unpack } from "./rows.ts";

export const WIRE_ATTRIBUTE_TYPES = {
  integer: wire.AttributeType.INTEGER,
  float: wire.AttributeType.FLOAT,
  boolean: wire.AttributeType.BOOLEAN,
  string: wire.AttributeType.STRING,
  strings: wire.AttributeType.STRING_LIST,
} as const satisfies Record<AttributeType, wire.AttributeType>;

type WireValues = NonNullable<wire.AttributeColumn["values"]>;

const LENGTH_BYTES = 4;
const NUMBER_BYTES = 8;

/** What a row's attributes count towards their limit. */
export function attributeBytesOf(columns: readonly AttributeColumn[], count: number): Uint32Array {
  const bytes = new Uint32Array(count);
  for (const { tags, values } of columns) {
    const halves = halvesOf(values);
    tags.forEach((tag, row) => {
      if (tag === TAGS.none) return;
      const size = tag >= TAGS.string ? (halves[2 * row + 1] ?? 0) : NUMBER_BYTES;
      bytes[row] = (bytes[row] ?? 0) + size;
    });
  }
  return bytes;
}

/** Of the rows from `start` up to `end`. */
export function toWireAttributes(
  columns: readonly AttributeColumn[],
  start: number,
  end: number,
): wire.Attributes {
  const messages: wire.AttributeColumn[] = [];
  for (const { name, tags: allTags, values, text } of columns) {
    const tags = allTags.subarray(start, end);
    for (const type of ATTRIBUTE_TYPES.filter((type) => tags.includes(TAGS[type]))) {
      const rows = rowsWith(tags, TAGS[type]);
      messages.push({
        name,
        rows: rows.length === tags.length ? new Uint8Array() : bytesOf(rows),
        values: toWireValues(type, pickSlots(values.subarray(start, end), rows), text),
      });
    }
  }
  return { count: end - start, columns: messages };
}

function rowsWith(tags: Uint8Array, tag: number): Uint32Array {
  const rows = new Uint32Array(tags.length);
  let count = 0;
  for (let row = 0; row < tags.length; row++) {
    if (tags[row] === tag) rows[count++] = row;
  }
  return rows.subarray(0, count);
}

function pickSlots(values: BigUint64Array, rows: Uint32Array): BigUint64Array {
  if (rows.length === values.length) return values;
  return BigUint64Array.from(rows, (row) => values[row] ?? 0n);
}

function toWireValues(type: AttributeType, slots: BigUint64Array, text: Uint8Array): WireValues {
  if (type === "integer") return { $case: "integers", value: bytesOf(slots) };
  if (type === "float") return { $case: "floats", value: bytesOf(slots) };
  if (type === "boolean") return { $case: "booleans", value: Uint8Array.from(slots, Number) };
  const places = halvesOf(slots);
  if (type === "string") return { $case: "strings", value: toWireStrings(places, text) };

  const lengths = new DataView(text.buffer, text.byteOffset, text.byteLength);
  const itemPlaces: number[] = [];
  const ends = new Uint32Array(slots.length).map((_, list) => {
    let at = places[2 * list] ?? 0;
    const end = at + (places[2 * list + 1] ?? 0);
    while (at < end) {
      const length = lengths.getUint32(at, true);
      itemPlaces.push(at + LENGTH_BYTES, length);
      at += LENGTH_BYTES + length;
    }
    return itemPlaces.length / 2;
  });
  const items = toWireStrings(itemPlaces, text);
  return { $case: "stringLists", value: { ends: bytesOf(ends), items } };
}

/** `places` has an offset in `source` and a length for each string. */
function toWireStrings(places: ArrayLike<number>, source: Uint8Array): wire.Strings {
  let bytes = 0;
  const ends = new Uint32Array(places.length / 2).map((_, index) => {
    bytes += places[2 * index + 1] ?? 0;
    return bytes;
  });
  const text = new Uint8Array(bytes);
  forEachRange(ends, (start, end, index) => {
    const offset = places[2 * index] ?? 0;
    text.set(source.subarray(offset, offset + end - start), start);
  });
  return { ends: bytesOf(ends), text };
}

/**
 * Takes 9 bytes for each row and name, so a server bounds those first. Errors number the rows from
 * `firstRow`. Columns without a value are left out.
 */
export function fromWireAttributes(
  { count, columns: messages }: wire.Attributes,
  firstRow = 0,
): AttributeColumn[] {
  const columns = new Map<string, ColumnReader>();
  for (const message of messages) {
    const column = columns.get(message.name) ?? new ColumnReader(message.name, count, firstRow);
    column.add(message);
    columns.set(message.name, column);
  }
  const filled = [...columns.values()].flatMap((column) => column.finish() ?? []);
  attributeBytesOf(filled, count).forEach((bytes, row) => {
    if (bytes <= MAX_ATTRIBUTE_BYTES) return;
    throw invalid(
      `row ${firstRow + row} has ${bytes} bytes of attributes; the limit is ${MAX_ATTRIBUTE_BYTES}`,
    );
  });
  return filled;
}

/** Joins the messages that have one name. */
class ColumnReader {
  readonly #tags: Uint8Array;
  readonly #values: BigUint64Array;
  readonly #texts: Uint8Array[] = [];
  #textBytes = 0;

  constructor(
    private readonly name: string,
    count: number,
    private readonly firstRow: number,
  ) {
    this.#tags = new Uint8Array(count);
    this.#values = new BigUint64Array(count);
  }

  add({ rows, values: given }: wire.AttributeColumn): void {
    const values = required(given, `values for attribute ${show(this.name)}`);
    switch (values.$case) {
      case "integers":
        this.#set(rows, TAGS.integer, unpack(BigUint64Array, values.value));
        break;
      case "floats": {
        const slots = unpack(BigUint64Array, values.value);
        const rowOf = this.#set(rows, TAGS.float, slots);
        const floats = new Float64Array(slots.buffer, slots.byteOffset, slots.length);
        const bad = floats.findIndex((value) => !Number.isFinite(value));
        if (bad < 0) break;
        throw invalid(
          `row ${this.firstRow + rowOf(bad)} has ${floats[bad]} in attribute ${show(this.name)}; give a finite number`,
        );
      }
      case "booleans":
        this.#checkCount(rows, values.value.length);
        if (values.value.some((byte) => byte > 1)) this.#refuse("a boolean that is not 0 or 1");
        this.#set(rows, TAGS.boolean, BigUint64Array.from(values.value, BigInt));
        break;
      case "strings":
        this.#setText(rows, TAGS.string, this.#readStrings(values.value));
        break;
      case "stringLists":
        this.#setText(rows, TAGS.strings, this.#readLists(values.value));
    }
  }

  finish(): AttributeColumn | undefined {
    const row = this.#tags.findIndex((tag) => tag !== TAGS.none);
    if (row < 0) return undefined;
    try {
      checkAttributeName(this.name);
    } catch (error) {
      throw invalid(`row ${this.firstRow + row} ${messageOf(error)}`);
    }
    const text = Buffer.concat(this.#texts);
    return { name: this.name, tags: this.#tags, values: this.#values, text };
  }

  #checkCount(rows: Uint8Array, values: number): void {
    const count = rows.length > 0 ? rows.length / LENGTH_BYTES : this.#tags.length;
    if (values !== count) this.#refuse(`${values} values for ${count} rows`);
  }

  /** Returns which row each value went to. */
  #set(packedRows: Uint8Array, tag: number, slots: BigUint64Array): (index: number) => number {
    const rows = unpack(Uint32Array, packedRows);
    this.#checkCount(packedRows, slots.length);
    const rowOf = (index: number): number => rows[index] ?? index;
    for (let index = 0; index < slots.length; index++) {
      const row = rowOf(index);
      if (row >= this.#tags.length || (index > 0 && row <= rowOf(index - 1))) {
        this.#refuse(`rows that do not rise, or are not below ${this.#tags.length}`);
      }
      if (this.#tags[row] !== TAGS.none) this.#refuse(`two values for row ${this.firstRow + row}`);
      this.#tags[row] = tag;
      this.#values[row] = slots[index] ?? 0n;
    }
    return rowOf;
  }

  #setText(rows: Uint8Array, tag: number, { ends, text }: Texts): void {
    const slots = new BigUint64Array(ends.length);
    const places = halvesOf(slots);
    forEachRange(ends, (start, end, index) => {
      places[2 * index] = this.#textBytes + start;
      places[2 * index + 1] = end - start;
    });
    this.#set(rows, tag, slots);
    this.#texts.push(text);
    this.#textBytes += text.length;
  }

  #readStrings(strings: wire.Strings | undefined): Texts {
    const { ends: packed = new Uint8Array(), text = new Uint8Array() } = strings ?? {};
    const ends = this.#readEnds(packed, text.length);
    const splitsCharacter = (end: number): boolean => ((text[end] ?? 0) & 0xc0) === 0x80;
    if (!isUtf8(text) || ends.some(splitsCharacter)) this.#refuse("text that is not UTF-8");
    return { ends, text };
  }

  /** Each list as a column holds it. */
  #readLists(lists: wire.StringLists): Texts {
    const items = this.#readStrings(lists.items);
    const text = Buffer.alloc(items.text.length + LENGTH_BYTES * items.ends.length);
    forEachRange(items.ends, (start, end, index) => {
      const at = text.writeUInt32LE(end - start, start + LENGTH_BYTES * index);
      text.set(items.text.subarray(start, end), at);
    });
    const ends = this.#readEnds(lists.ends, items.ends.length);
    return { ends: ends.map((end) => (items.ends[end - 1] ?? 0) + LENGTH_BYTES * end), text };
  }

  #readEnds(packed: Uint8Array, total: number): Uint32Array {
    const ends = unpack(Uint32Array, packed);
    const rises = ends.every((end, index) => index === 0 || end >= (ends[index - 1] ?? 0));
    if (!rises || (ends.at(-1) ?? 0) !== total)
      this.#refuse("ends that do not fit what they divide");
    return ends;
  }

  #refuse(problem: string): never {
    throw malformed(`attribute ${show(this.name)} has ${problem}`);
  }
}

interface Texts {
  ends: Uint32Array;
  text: Uint8Array;
}

function halvesOf(slots: BigUint64Array): Uint32Array {
  return new Uint32Array(slots.buffer, slots.byteOffset, 2 * slots.length);
}

function forEachRange(
  ends: Uint32Array,
  visit: (start: number, end: number, index: number) => void,
): void {
  let start = 0;
  ends.forEach((end, index) => {
    visit(start, end, index);
    start = end;
  });
}
