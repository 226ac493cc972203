import {
  type AttributeColumn,
  type AttributeInfo,
  bytesOf,
  NearfieldError,
  type PackedClassifications,
  TAGS,
} from "@nearfield/common";
import { KeyTable } from "./key-table.ts";

const SLOT_BYTES = 8;
const LENGTH_BYTES = 4;
const NOBODY = -1;
/** Only a radius can hold rows with more. */
const MOST_LABELS = 2 ** 22;
const MOST_LABEL_BYTES = 2 ** 30;

/** Counts the votes of consecutive queries. Rows come nearest first, and none is made an object. */
export class BallotBox {
  /** The UTF-8 of a string. Anything else is its slot in a column, and then its tag. */
  readonly #labels = new KeyTable();
  readonly #key = new Uint8Array(SLOT_BYTES + 1);
  readonly #slot = new DataView(this.#key.buffer);
  /** For each label: its votes in the open query, and the row that last gave it one. */
  readonly #votesOf: number[] = [];
  readonly #lastRowOf: number[] = [];
  /** The labels that have votes in the open query, in the order of their first. */
  readonly #standing: number[] = [];
  /** Where the rows of each query end, if that is known. */
  readonly #ends: number[] = [];
  /** Of the queries that are closed. */
  readonly #winners: number[] = [];
  readonly #votes: number[] = [];
  readonly #voters: number[] = [];
  #openVoters = 0;
  #row = 0;

  constructor(readonly attribute: AttributeInfo) {}

  /** Says whose the next rows are. If the last query `continues`, it is the first of the next call. */
  expect(offsets: Uint32Array, continues: boolean): void {
    const shift = this.#row - (offsets[0] ?? 0);
    for (const end of offsets.subarray(1, continues ? -1 : undefined)) this.#ends.push(end + shift);
  }

  /** What the distinct labels take. */
  get bytes(): number {
    return this.#labels.bytes.length;
  }

  /** The next `rows` rows. Without a column, none of them has a value. */
  add(column: AttributeColumn | undefined, rows: number): void {
    const end = this.#row + rows;
    if (column) {
      const { tags, text } = column;
      const [slots, lengths] = [viewOf(bytesOf(column.values)), viewOf(text)];
      for (let index = 0; index < rows; index++, this.#row++) {
        while (this.#row >= (this.#ends[this.#winners.length] ?? end)) this.#closeQuery();
        const tag = tags[index] ?? TAGS.none;
        const low = slots.getUint32(SLOT_BYTES * index, true);
        const high = slots.getUint32(SLOT_BYTES * index + 4, true);
        if (tag === TAGS.none || (tag === TAGS.strings && high === 0)) continue;
        this.#openVoters++;
        if (tag === TAGS.string) this.#vote(text, low, high);
        else if (tag === TAGS.strings) this.#voteForEach(text, lengths, low, low + high);
        else this.#voteForSlot(tag, low, high);
      }
    }
    this.#row = end;
    if (this.#labels.size <= MOST_LABELS && this.bytes <= MOST_LABEL_BYTES) return;
    const message = `a vote has more than ${MOST_LABELS} distinct labels, or ${MOST_LABEL_BYTES} bytes of them; give a smaller radius or k`;
    throw new NearfieldError("resource_exhausted", message);
  }

  finish(): PackedClassifications {
    while (this.#winners.length < this.#ends.length) this.#closeQuery();
    const { name, type } = this.attribute;
    const isText = type === "string" || type === "strings";
    const keys = this.#labels.bytes;
    const tags = new Uint8Array(this.#winners.length);
    const values = new BigUint64Array(tags.length);
    const slots = bytesOf(values);
    const places = viewOf(slots);
    this.#winners.forEach((label, query) => {
      if (label === NOBODY) return;
      const [start, end] = [this.#labels.startOf(label), this.#labels.startOf(label + 1)];
      if (isText) {
        places.setUint32(SLOT_BYTES * query, start, true);
        places.setUint32(SLOT_BYTES * query + 4, end - start, true);
      } else {
        slots.set(keys.subarray(start, start + SLOT_BYTES), SLOT_BYTES * query);
      }
      tags[query] = isText ? TAGS.string : (keys[end - 1] ?? TAGS.none);
    });
    const text = isText ? keys : new Uint8Array();
    const [votes, voters] = [Uint32Array.from(this.#votes), Uint32Array.from(this.#voters)];
    return { labels: [{ name, tags, values, text }], votes, voters };
  }

  #voteForEach(text: Uint8Array, lengths: DataView, start: number, end: number): void {
    for (let at = start; at + LENGTH_BYTES <= end; ) {
      const length = Math.min(lengths.getUint32(at, true), end - at - LENGTH_BYTES);
      this.#vote(text, at + LENGTH_BYTES, length);
      at += LENGTH_BYTES + length;
    }
  }

  /** Equal numbers are one label: in a column of floats, 3 is 3.0, and −0 is 0. */
  #voteForSlot(tag: number, low: number, high: number): void {
    const slot = this.#slot;
    slot.setUint32(0, low, true);
    slot.setUint32(4, high, true);
    this.#key[SLOT_BYTES] = tag;
    if (tag === TAGS.float) slot.setFloat64(0, slot.getFloat64(0, true) + 0, true);
    if (tag === TAGS.integer && this.attribute.type === "float") {
      const float = (high | 0) * 2 ** 32 + low;
      if (Number.isSafeInteger(float) || BigInt(float) === slot.getBigInt64(0, true)) {
        slot.setFloat64(0, float, true);
        this.#key[SLOT_BYTES] = TAGS.float;
      }
    }
    this.#vote(this.#key, 0, this.#key.length);
  }

  #vote(source: Uint8Array, start: number, length: number): void {
    const label = this.#labels.numberOf(source, start, length);
    if (this.#lastRowOf[label] === this.#row) return;
    this.#lastRowOf[label] = this.#row;
    const before = this.#votesOf[label] ?? 0;
    if (before === 0) this.#standing.push(label);
    this.#votesOf[label] = before + 1;
  }

  #closeQuery(): void {
    let [winner, most] = [NOBODY, 0];
    for (const label of this.#standing) {
      const votes = this.#votesOf[label] ?? 0;
      this.#votesOf[label] = 0;
      if (votes <= most) continue;
      winner = label;
      most = votes;
    }
    this.#winners.push(winner);
    this.#votes.push(most);
    this.#voters.push(this.#openVoters);
    this.#openVoters = 0;
    this.#standing.length = 0;
  }
}

function viewOf({ buffer, byteOffset, byteLength }: Uint8Array): DataView {
  return new DataView(buffer, byteOffset, byteLength);
}
