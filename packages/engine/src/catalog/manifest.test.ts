import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { type Commit, decodeCommit, encodeCommit, type Manifest, objectsOf } from "./manifest.ts";

const SEGMENT = {
  sizeBytes: 640,
  shard: 0,
  firstCell: 0,
  lastCell: 0,
  loose: false,
  rows: 4,
  liveRows: 3,
  hotBytes: 64,
};
const MANIFEST: Manifest = {
  settings: {
    dimension: 2,
    metric: "ip",
    index: "auto",
    idType: "uint64",
    shards: 1,
    replicas: 1,
    codesOnly: false,
  },
  attributes: [{ name: "year", type: "integer" }],
  log: { incarnation: 1, folded: 7, floor: 5, changes: 9 },
  epochs: { data: 1, layout: 2 },
  nextId: "18446744073709551616",
  model: { key: "model", sizeBytes: 128, spec: "Flat", trainedRows: 3, builtRows: 3, cells: 1 },
  segments: [
    { ...SEGMENT, key: "first", hidden: { key: "mask", sizeBytes: 2, sha256: "00" } },
    { ...SEGMENT, key: "second", elementType: "uint8" },
  ],
};
const DROP: Commit = { floor: 2, committedAtMs: 1000 };
const COMMIT: Commit = { ...DROP, manifest: MANIFEST };

function fileOf(format: number, contents: unknown): Buffer {
  const body = `${JSON.stringify(contents)}\n`;
  const sha256 = createHash("sha256").update(body).digest("hex");
  return Buffer.from(`{"format":${format},"sha256":"${sha256}"}\n${body}`);
}

test.each([COMMIT, DROP])("a commit is a line with a checksum and a line of JSON", (state) => {
  expect(encodeCommit(state)).toEqual(fileOf(1, state));
  expect(decodeCommit(fileOf(1, state), "key")).toEqual(state);
});

test("every flipped bit and every truncation is refused, by key", () => {
  const file = fileOf(1, COMMIT);
  for (const [offset, byte] of file.entries()) {
    const flipped = Uint8Array.from(file).fill(byte ^ 1, offset, offset + 1);
    expect(() => decodeCommit(flipped, "the-key")).toThrow(/^the-key /);
    expect(() => decodeCommit(file.subarray(0, offset), "the-key")).toThrow("the-key is damaged");
  }
});

test("an unknown format version asks for an upgrade, whatever follows it", () => {
  expect(() => decodeCommit(Buffer.from('{"format":2}\n\0\0'), "key")).toThrow(
    expect.objectContaining({
      code: "failed_precondition",
      message: expect.stringMatching(/version 2.*upgrade nearfield/),
    }),
  );
});

test.each([{ segments: null }, { nextId: "-1" }, { settings: {} }, { log: { folded: 1 } }])(
  "a right checksum does not excuse %j",
  (change) => {
    expect(() =>
      decodeCommit(fileOf(1, { ...COMMIT, manifest: { ...MANIFEST, ...change } }), "key"),
    ).toThrow("malformed");
  },
);

test("a manifest's objects are its model, its segments and their masks", () => {
  expect(objectsOf(MANIFEST).map(({ key }) => key)).toEqual(["model", "first", "mask", "second"]);
});
