import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { finiteFloat, matrices } from "../testing/arbitraries.ts";
import { memoryFile, readAll, refusal, SEEDED } from "../testing/files.ts";

const read = (content: string | Uint8Array) => readAll(memoryFile("a.csv", content));

const ROWS = [
  [1.5, -2, 3],
  [4, 0.25, 6],
];
const CLEAN = "id,x,y,z\n7,1.5,-2,3\n8,4,0.25,6\n";
const inCells = (first: string, second: string) => `id,embedding\n7,${first}\n8,${second}\n`;

test.each(
  Object.entries({
    "a clean file": CLEAN,
    "a byte-order mark": `\ufeff${CLEAN}`,
    "UTF-16 with a mark": Buffer.from(`\ufeff${CLEAN}`, "utf16le"),
    "big-endian UTF-16 without one": Buffer.from(CLEAN, "utf16le").swap16(),
    CRLF: CLEAN.replaceAll("\n", "\r\n"),
    CR: CLEAN.replaceAll("\n", "\r"),
    "blank lines": `\n \n${CLEAN.replaceAll("\n", "\n\n,,,\n")}`,
    "trailing separators": CLEAN.replaceAll("\n", ",\n"),
    "trailing separators in the rows only": "id,x,y,z\n7,1.5,-2,3,\n8,4,0.25,6,\n",
    "an empty first column": CLEAN.replace(/^(?=.)/gm, ","),
    tabs: CLEAN.replaceAll(",", "\t"),
    "aligned columns": CLEAN.replaceAll(",", "   "),
    "spaces after commas": CLEAN.replaceAll(",", ", "),
    "semicolons and decimal commas": CLEAN.replaceAll(",", ";").replaceAll(".", ","),
    "spaces and decimal commas": CLEAN.replaceAll(",", " ").replaceAll(".", ","),
    "quoted decimal commas": 'id,x,y,z\n7,"1,5",-2,3\n8,4,"0,25",6\n',
    "a sep= line": `sep=:\n${CLEAN.replaceAll(",", ":")}`,
    "quotes everywhere": CLEAN.replace(/[^,\n]+/g, '"$&"'),
    "quotes and spaces": CLEAN.replace(/[^,\n]+/g, '"$&"').replaceAll(",", " "),
    "names in capitals": CLEAN.toUpperCase(),
    comments: `# made by "hand", today\n#\n${CLEAN}`,
    "numpy.savetxt's header": `# ${CLEAN}`,
    "pandas' index": ",id,x,y,z\n0,7,1.5,-2,3\n1,8,4,0.25,6\n",
    "pandas' index of ids": ",0,1,2\n7,1.5,-2,3\n8,4,0.25,6\n",
    "numbered columns out of order": "x10,year,x1,id,x2\n3,1990,1.5,7,-2\n6,1991,4,8,0.25\n",
    "text with separators and line breaks":
      'id,note,x,y,z\n7,"a;b,\n\n""c""",1.5,-2,3\n8,5" disk,4,0.25,6\n',
    "JSON in a cell": inCells('"[1.5, -2, 3]"', '"[4,0.25,6]"'),
    "JSON without quotes": inCells("[1.5, -2, 3]", "[4,0.25,6]"),
    "a space before the quote": inCells(' "[1.5, -2, 3]"', ' "[4,0.25,6]"').replace(",", ", "),
    "spaces in a cell": inCells("1.5 -2 3", "4 0.25 6"),
    "semicolons in a cell": inCells("1.5;-2;3", "4;0.25;6"),
    "numpy's print form": inCells('"[ 1.5 -2.\n  3. ]"', "[4.00e+00 2.50e-01 6.00e+00]"),
    "Python's repr": inCells(
      '"array([1.5, -2., 3.], dtype=float32)"',
      '"[np.float32(4.0), np.float32(0.25), 6]"',
    ),
    "Postgres arrays": inCells('"{1.5,-2,3}"', '"{4,0.25,6}"'),
    "an id and a vector without a header": "7,1.5 -2 3\n8,4 0.25 6\n",
    "word2vec's first line": "2 3\n7 1.5 -2 3 \n8 4 0.25 6 \n",
  }),
)("%s reads as the clean file does", async (_, content) => {
  expect(await read(content)).toMatchObject({ rows: ROWS, ids: [7n, 8n] });
});

test.each([
  "1.5,-2,3\n4,0.25,6",
  "[1.5, -2, 3]\n[4, 0.25, 6]",
  "[ 1.5 -2.   3. ]\n[4. 0.25 6.]",
  "1,5;−2;3\n4;0,25;6",
  "0,1,2\n1.5,-2.0,3.0\n4.0,0.25,6.0",
  ",0,1,2\n0,1.5,-2,3\n1,4,0.25,6",
  "# x y z\n1.5 -2 3\n4 0.25 6",
  'vector\n"1.5,-2,3"\n"4,0.25,6"',
])("%j has no ids", async (content) => {
  expect(await read(content)).toMatchObject({ rows: ROWS, ids: undefined, otherColumns: [] });
});

test("in GloVe's format anything can be the word", async () => {
  const ids = ["#", "the", ",", '"', "[", "1,000", "nan", "\u00a0", "id", "2"];
  const { rows, ...file } = await read(ids.map((word, row) => `${word} 0.5 ${row}`).join("\n"));
  expect(file.ids).toEqual(ids);
  expect(rows).toEqual(ids.map((_, row) => [0.5, row]));
});

test("any float32 survives any delimiter", () =>
  fc.assert(
    fc.asyncProperty(
      matrices(finiteFloat, 3),
      fc.constantFrom(",", ";", "\t", " ", "|"),
      async (rows, delimiter) => {
        expect((await read(rows.map((row) => row.join(delimiter)).join("\n"))).rows).toEqual(rows);
      },
    ),
    SEEDED,
  ));

test("records, characters and line numbers survive the ends of chunks", async () => {
  const count = 30_000;
  const lines = Array.from({ length: count }, (_, row) => `é€${row},"[${row}\r\n 1]"\r\n`);
  const content = `id,vector\r\n${lines.join("")}`;
  const { rows, ids } = await readAll(memoryFile("a.csv.gz", gzipSync(content)), {}, 4096);
  expect(rows.join()).toBe(lines.map((_, row) => [row, 1]).join());
  expect(ids?.join()).toBe(lines.map((_, row) => `é€${row}`).join());
  expect(await refusal(readAll(memoryFile("a.csv", `${content}x,[1]`), {}, 4096))).toContain(
    `line ${2 * count + 2},`,
  );
});

test.each(["", "\n\n", "id,vector\n"])("%j has no rows", async (content) => {
  expect(await read(content)).toMatchObject({ rows: [], dimension: 0 });
});

test.each([
  ["1,2\n\n3,NaN\n", 'line 3, column 1: "NaN" is not a finite number'],
  ["1,inf\n3,4\n", 'line 1, column 1: "inf" is not a finite number'],
  ["nan,nan\n3,4\n", "line 1, column 0"],
  ["x,y\n1,nan\n3,nan\n", 'line 2, column "y"'],
  ["1,,3\n4,5,6\n", "line 1, column 1: a number is missing"],
  ["1,2,\n4,5,6\n", "line 1, column 2: a number is missing"],
  ["1,2,oops\n4,5,6\n", 'line 1, column 2: "oops" is not a number'],
  ["1,2\n3,0x10\n", '"0x10" is not a number'],
  ["1,2\n3,1e39\n", 'line 2, column 1: "1e39" is too large for float32'],
  ["1,2,3\n4,5,6\n7,8", "line 3: found 2 columns, but line 1 has 3"],
  ["1,2\n3,4\n5,6,7\n", "line 3: found 3 columns, but line 1 has 2"],
  ["My vectors\nid,x,y\n1,2,3\n4,5,6\n", "lines 1 to 2: these hold no numbers"],
  ['id,vector\n1,"[1,2]"\n2,"[3,', "line 3: a quoted cell is never closed"],
  ["id,vector\n1,[1 2]\n2,[3 4", 'line 3, column "vector": the vector has no closing "]"'],
  [
    "id,vector\n1,[1 2]\n2,[3]",
    'line 3, column "vector": the vector has 1 number, but the first has 2',
  ],
  ["id,vector\n1,[1 2 ... 8 9]", 'shortened with "..."'],
  ["0,1,2\n5,6,7\n", "line 1: cannot tell whether 0, 1, 2, … is a header"],
  ["1,234;5\n2,500;7\n", "a decimal comma or a thousands separator"],
  ["1,5;2.5\n2,5;7\n", "does not use the decimal point"],
  ['id,embedding\n1,"1,2"\n', "one number or two"],
  ["3 2\na 1 2\nb 3 4\n", "line 1: it promises 3 rows, but the file ends after 2"],
  ["1 2\na 1 2\nb 3 4\n", "line 3: there are more rows than the 1"],
  [`1,2\n3,4\n5,\x1b[31m${"x".repeat(999)}\n`, '"?[31mxxx'],
])("refusal %#", async (content, message) => {
  expect(await refusal(read(content))).toContain(message);
});

test("a row beyond the largest dimension is refused", async () => {
  expect((await read(`${"1,".repeat(65_535)}1`)).dimension).toBe(65_536);
  expect(await refusal(read(`${"1,".repeat(65_536)}1`))).toContain(
    "line 1: the dimension is 65537",
  );
});
