// Seeded damage to what our TypeScript parsers read. Each must accept it, or refuse it in one line
// of its own. native/testing/fuzzing.h does the same for segments, models and specs.

import { crc32, gzipSync } from "node:zlib";
import { AttributeBuilder, NearfieldError, unpackAttributes } from "@nearfield/common";
import { openVectorFile } from "@nearfield/formats";
import fc from "fast-check";
import { expect, test } from "vitest";
import { compileFilter } from "./filter/compile.ts";
import { decodeEntry, encodeEntry } from "./log/log-entry.ts";
import { npyFile } from "./testing/data.ts";

const RUNS = 300;
const PIECES = [
  ..."\0\n\r\t\"'`,;:.-+e9()[]{}\\",
  "\xff\xff\xff\x7f",
  "\xff\xff\xff\xff",
  "1e999",
  "null",
];

const edit = fc.record({
  place: fc.noBias(fc.nat(1000)),
  removed: fc.constantFrom(0, 1, 1, 4, "as many", "the rest"),
  added: fc.oneof(
    fc.constantFrom(...PIECES).map((piece) => Buffer.from(piece, "latin1")),
    fc.uint8Array({ maxLength: 4 }),
  ),
});

async function fuzz(original: Uint8Array, read: (bytes: Buffer) => unknown): Promise<void> {
  await read(Buffer.from(original));
  let refusals = 0;
  const survives = fc.asyncProperty(
    fc.array(edit, { minLength: 1, maxLength: 3 }),
    async (edits) => {
      let bytes = Buffer.from(original);
      for (const { place, removed, added } of edits) {
        const start = place % (bytes.length + 1);
        const count =
          { "as many": added.length, "the rest": bytes.length }[removed] ?? Number(removed);
        bytes = Buffer.concat([bytes.subarray(0, start), added, bytes.subarray(start + count)]);
      }
      try {
        await read(bytes);
      } catch (error) {
        if (!(error instanceof NearfieldError) || error.code === "internal") throw error;
        expect(error.message).toMatch(/^\P{Cc}{1,600}$/u);
        refusals++;
      }
    },
  );
  await fc.assert(survives, { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? RUNS) });
  expect(refusals).toBeGreaterThan(0);
}

const words = (...values: number[]) => Buffer.from(Int32Array.from(values).buffer);
const CSV = 'id,vector,title,year\n1,"[1, 2.5]","a ""b""",1990\n2,"[3, -4e1]",é,\n';

test.each([
  ["a.fvecs", words(2, 0, 0, 2, 0, 0)],
  ["a.bvecs", words(4, 7, 4, 8)],
  ["a.fbin", words(2, 2, 0, 0, 0, 0)],
  ["a.npy", npyFile([[1, 2]], "float32")],
  ["a.csv", Buffer.from(CSV)],
  ["a.csv.gz", gzipSync(CSV)],
  ["a.txt", Buffer.from("2 2\nthe 0.1 0.2\nof -1 3\n")],
  [
    "a.jsonl",
    Buffer.from('{"id":1,"vector":[1,2],"tags":["x"]}\n{"id":2,"vector":[3,4],"n":1.5}\n'),
  ],
])("a damaged %s", (name, content) =>
  fuzz(content, async (bytes) => {
    const file = await openVectorFile({
      name,
      sizeBytes: bytes.length,
      read: async (offset, length) => new Uint8Array(bytes.subarray(offset, offset + length)),
      close: async () => {},
    });
    try {
      for await (const { count, vectors, attributes = [] } of file.batches(2)) {
        expect(vectors).toHaveLength(count * file.dimension);
        unpackAttributes(attributes, count);
      }
    } finally {
      await file.close();
    }
  }),
);

test("a damaged log entry with a right checksum", () => {
  const builder = new AttributeBuilder(2);
  builder.setRow(0, { n: 5, tags: ["é", ""] });
  const rows = { count: 2, dimension: 1, vectors: Float32Array.of(1, 2), ids: ["a", "bc"] };
  const entry = encodeEntry({ rows: { ...rows, attributes: builder.finish() }, deleted: ["d"] });
  return fuzz(entry, (bytes) => {
    if (bytes.length >= 16) bytes.writeUInt32LE(crc32(bytes.subarray(16)), 12);
    const read = decodeEntry(new Uint8Array(bytes), { name: "c", incarnation: 1 }, 1).rows;
    expect(read.ids).toHaveLength(read.count);
    unpackAttributes(read.attributes ?? [], read.count);
  });
});

test("a damaged filter", () => {
  const filter = `NOT (year BETWEEN 1 AND 2.5e3 OR "a b" IN ('it''s', 'x')) AND tags CONTAINS 'é' OR id IS NULL`;
  const attributes = [
    { name: "year", type: "integer" },
    { name: "a b", type: "string" },
    { name: "tags", type: "strings" },
  ] as const;
  return fuzz(Buffer.from(filter), (bytes) =>
    compileFilter(bytes.toString(), { idType: "uint64", attributes }),
  );
});
