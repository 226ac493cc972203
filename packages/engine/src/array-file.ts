// A JSON header and raw arrays under one checksum: the form of log entries, and of what one task of
// a build passes to another. docs/storage.md has the layout.

import { crc32 } from "node:zlib";
import {
  type AttributeColumn,
  bytesOf,
  type ElementType,
  elementTypeOf,
  type IdArray,
  NearfieldError,
  packIds,
  type RowBatch,
  unpackIds,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import * as z from "zod/mini";
import { parseJson } from "./catalog/document.ts";

const MAGIC = "NFARRAYS";
const FORMAT_VERSION = 1;
const CHECKED_FROM = 16;
const HEADER_START = 24;
const ALIGNMENT = 8;
const MALFORMED = "its contents are malformed";

const countSchema = z.int().check(z.nonnegative());
const headerSchema = z.object({ meta: z.optional(z.unknown()), lengths: z.array(countSchema) });
const rowsSchema = z.object({
  count: countSchema,
  dimension: countSchema,
  type: z.enum(Object.keys(VECTOR_ARRAYS) as ElementType[]),
  idType: z.optional(z.enum(["uint64", "string"])),
  attributes: z.array(z.string()),
});

function aligned(bytes: number): number {
  return bytes + (-bytes & (ALIGNMENT - 1));
}

/** The result has a buffer of its own. */
export function encodeArrays(meta: unknown, arrays: readonly ArrayBufferView[]): Uint8Array {
  const header = Buffer.from(
    JSON.stringify({ meta, lengths: arrays.map((array) => array.byteLength) }),
  );
  const parts = [header, ...arrays.map(bytesOf)];
  const file = Buffer.from(
    new ArrayBuffer(parts.reduce((size, part) => size + aligned(part.length), HEADER_START)),
  );
  file.write(MAGIC);
  file.writeUInt32LE(FORMAT_VERSION, 8);
  file.writeUInt32LE(header.length, CHECKED_FROM);
  let offset = HEADER_START;
  for (const part of parts) {
    file.set(part, offset);
    offset += aligned(part.length);
  }
  file.writeUInt32LE(crc32(file.subarray(CHECKED_FROM)), 12);
  return file;
}

/** Takes the arrays of a file in order. They are views of its bytes. */
export class ArrayReader<Meta> {
  readonly meta: Meta;
  readonly #file: Buffer;
  readonly #lengths: number[];
  #offset = HEADER_START;

  constructor(
    stored: Uint8Array,
    private readonly key: string,
  ) {
    const file = Buffer.from(stored.buffer, stored.byteOffset, stored.length);
    this.#file = file;
    if (file.length < HEADER_START || file.toString("latin1", 0, 8) !== MAGIC)
      this.fail(`it does not start with ${MAGIC}`);
    if (file.readUInt32LE(8) !== FORMAT_VERSION) {
      const message = `${key} has format version ${file.readUInt32LE(8)}, and this release reads version ${FORMAT_VERSION}; upgrade nearfield`;
      throw new NearfieldError("failed_precondition", message);
    }
    if (file.readUInt32LE(12) !== crc32(file.subarray(CHECKED_FROM)))
      this.fail("it does not match its checksum");
    const text = this.#take(file.readUInt32LE(CHECKED_FROM));
    const header = headerSchema.safeParse(parseJson(text)).data ?? this.fail(MALFORMED);
    this.meta = header.meta as Meta;
    this.#lengths = header.lengths.toReversed();
  }

  next<T>(type: {
    new (buffer: ArrayBuffer, offset: number, length: number): T;
    BYTES_PER_ELEMENT: number;
  }): T {
    const bytes = this.#take(this.#lengths.pop() ?? Number.POSITIVE_INFINITY);
    return new type(
      bytes.buffer as ArrayBuffer,
      bytes.byteOffset,
      Math.floor(bytes.length / type.BYTES_PER_ELEMENT),
    );
  }

  nextIds(areText: boolean): IdArray {
    return unpackIds({
      numbers: this.next(BigUint64Array),
      text: areText ? this.next(Uint8Array) : undefined,
    });
  }

  nextRows(meta: RowsMeta): RowBatch {
    const { count, dimension, type, idType, attributes } =
      rowsSchema.safeParse(meta).data ?? this.fail(MALFORMED);
    const rows: RowBatch = {
      count,
      dimension,
      vectors: this.next<RowBatch["vectors"]>(VECTOR_ARRAYS[type]),
      ids: idType && this.nextIds(idType === "string"),
      attributes: attributes.map(
        (name): AttributeColumn => ({
          name,
          tags: this.next(Uint8Array),
          values: this.next(BigUint64Array),
          text: this.next(Uint8Array),
        }),
      ),
    };
    const columns = rows.attributes?.flatMap(({ tags, values }) => [tags, values]) ?? [];
    const isWhole =
      rows.vectors.length === count * dimension &&
      (rows.ids?.length ?? count) === count &&
      columns.every(({ length }) => length === count);
    return isWhole ? rows : this.fail(MALFORMED);
  }

  private fail(fault: string): never {
    throw new NearfieldError("data_loss", `${this.key} is damaged: ${fault}`);
  }

  #take(length: number): Buffer {
    if (!(this.#offset + length <= this.#file.length)) this.fail(MALFORMED);
    const part = this.#file.subarray(this.#offset, this.#offset + length);
    this.#offset += aligned(length);
    return part;
  }
}

export type RowsMeta = z.infer<typeof rowsSchema>;

export function arraysOfIds(ids: IdArray): ArrayBufferView[] {
  const { numbers, text } = packIds(ids);
  return text ? [numbers, text] : [numbers];
}

/** What `nextRows` reads. */
export function arraysOfRows(rows: RowBatch): { meta: RowsMeta; arrays: ArrayBufferView[] } {
  const { count, dimension, vectors, ids, attributes = [] } = rows;
  const idType = ids && (Array.isArray(ids) ? "string" : "uint64");
  return {
    meta: {
      count,
      dimension,
      type: elementTypeOf(vectors),
      idType,
      attributes: attributes.map(({ name }) => name),
    },
    arrays: [
      vectors,
      ...(ids ? arraysOfIds(ids) : []),
      ...attributes.flatMap(({ tags, values, text }) => [tags, values, text]),
    ],
  };
}
