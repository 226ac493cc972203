import { expect, test } from "vitest";
import { memoryFile, readAll, refusal } from "../testing/files.ts";
import type { ReadOptions } from "../vector-file.ts";

const read = (content: string | Uint8Array, options?: ReadOptions) =>
  readAll(memoryFile("a.csv", content), options, 4096);
const withIds = (ids: readonly string[]) =>
  `id,vector\n${ids.map((id) => `${id},[1 2]\n`).join("")}`;

test.each([
  ["5,6,7", { idColumn: "first" }, [6, 7], [5n]],
  ["5,6,7", { idColumn: "1" }, [5, 7], [6n]],
  ["5,6,7", { idColumn: "-1" }, [5, 6], [7n]],
  ["5,6,7", { vectorColumn: "1..last" }, [6, 7], undefined],
  ["key,id,x,y\n5,6,7,8", { idColumn: "key" }, [7, 8], [5n]],
  ["id,a,b\n5,[1 2],[3 4]", { vectorColumn: "b" }, [3, 4], [5n]],
  ["id,vector,b\n5,[1 2],[3 4]", {}, [1, 2], [5n]],
  ["a1,a2,b1,b2\n5,6,7,8", { vectorColumn: "b1..b2" }, [7, 8], undefined],
  ["label,p1,p2\n5,6,7", {}, [6, 7], undefined],
  ["5,6,setosa", {}, [5, 6], undefined],
])("%j with %o has the vector %j", async (content, options, vector, ids) => {
  expect(await read(content, options)).toMatchObject({ rows: [vector], ids });
});

test.each([
  ["5,6,7", { idColumn: "3" }, "give a position from 0 to 2, or from -3 to -1"],
  ["5,6,7", { idColumn: "-4" }, "out of range"],
  ["5,6,7", { idColumn: "key" }, "there is no header"],
  ["5,6,7", { vectorColumn: "2..1" }, "runs backwards"],
  ["x,y\n5,6", { vectorColumn: "z" }, 'give one of "x", "y"'],
  ["x,y\n5,6", { vectorColumn: "x", idColumn: "x" }, "both the id and the vector"],
  [",0,1\n0,5,6", { idColumn: "0" }, "both a name and a position"],
  ["id,id,x\n1,2,3", {}, 'both named "id"'],
  ["a,b\n[1 2],[3 4]", {}, 'any of "a", "b"; choose with --vector-column'],
  ["a1,a2,b1,b2\n5,6,7,8", {}, 'any of "a1..a2", "b1..b2", "a1..b2"'],
  ["id,x,y\n1.0,5,6", {}, "use --id-type uint64 or --id-type string"],
  ["id,title,year\n1,Alien,1979", {}, "found no vector"],
])("%j with %o is refused", async (content, options, message) => {
  expect(await refusal(read(content, options))).toContain(message);
});

test.each([
  [["0", "18446744073709551615"], undefined, [0n, 2n ** 64n - 1n]],
  [["1", "18446744073709551616"], undefined, ["1", "18446744073709551616"]],
  [["7", "007"], undefined, ["7", "007"]],
  [["7", "-1"], undefined, ["7", "-1"]],
  [["7"], "string", ["7"]],
  [["007", "8.0", "9.000000000000000000e+00"], "uint64", [7n, 8n, 9n]],
] as const)("the ids %j with id type %s", async (cells, idType, ids) => {
  expect((await read(withIds(cells), { idType })).ids).toEqual(ids);
});

test.each(["-1", "1.5", "1.23457E+11", "18446744073709551616"])(
  "%s is refused as a uint64",
  async (id) => {
    expect(await refusal(read(withIds([id]), { idType: "uint64" }))).toContain("--id-type string");
  },
);

test("a text id far below integer ids names the flag that settles it", async () => {
  const content = withIds([...Array.from({ length: 30_000 }, (_, row) => String(row)), "abc"]);
  expect(await refusal(read(content))).toMatch(
    /line 30002, column "id": .*"abc".*--id-type string/,
  );
  expect((await read(content, { idType: "string" })).ids?.at(-1)).toBe("abc");
});

test("the limit on ids counts bytes", async () => {
  expect((await read(withIds(["é".repeat(512)]))).ids).toHaveLength(1);
  expect(await refusal(read(withIds(["é".repeat(513)])))).toContain(
    "1026 bytes, and the limit is 1024",
  );
});

test("an id in a legacy code page is refused, but a real replacement character is kept", async () => {
  expect(await refusal(read(Buffer.from(withIds(["café"]), "latin1")))).toContain(
    "save the file as UTF-8",
  );
  expect((await read(withIds(["\ufffd"]))).ids).toEqual(["\ufffd"]);
});
