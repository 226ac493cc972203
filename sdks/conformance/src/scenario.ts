// What every SDK does against the real server. Each chapter leaves no collection behind.

import type { ModelRow, Passes } from "./model.ts";
import type { Values } from "./protocol.ts";
import { type Data, Script } from "./script.ts";

const integer = (value: number | bigint) => ({ integer: String(value) });
const refused = (saying: RegExp) => ({ fails: "invalid_argument", saying });

function rowsOf(
  vectors: readonly number[][],
  attributesOf: (row: number) => Values = () => ({}),
  idOf: (row: number) => string = String,
): ModelRow[] {
  return vectors.map((vector, row) => ({ id: idOf(row), vector, attributes: attributesOf(row) }));
}

function yearOf({ attributes: { year } }: ModelRow): number {
  return typeof year === "object" && "integer" in year ? Number(year.integer) : Number.NaN;
}

/** Every type of attribute, with gaps, and one with both integers and floats. */
function songAttributes(row: number): Values {
  if (row % 11 === 0) return {};
  return {
    year: integer(1950 + (row % 70)),
    ...(row % 2 === 0 && { genre: ["jazz", "", "rock 'n' roll", "爵士 🎷"][(row / 2) % 4] }),
    ...(row % 3 === 0 && { live: row % 6 === 0 }),
    ...(row % 5 === 0 && { tags: ["a", "", "é"].slice(0, row % 4) }),
    ...(row % 7 === 0 && { score: row % 14 === 0 ? integer(row) : row + 0.125 }),
  };
}

function rowsAndFilters(data: Data): Script {
  const script = new Script(data, { name: "songs", dimension: 8 });
  const queries = data.vectors(5, 8);
  const [query = []] = queries;
  const isRecentJazz: Passes = (row) => row.attributes.genre === "jazz" && yearOf(row) >= 1990;
  script.create();
  script.searchBatch(queries, { k: 3, attributes: true });
  script.upsert(rowsOf(data.vectors(300, 8), songAttributes));
  script.search(query, { k: 10, attributes: true });
  script.search(query, { k: 500, attributes: ["tags", "score"], recall: 0.9, strong: true });
  script.searchBatch(queries, { k: 4, filter: "genre = 'jazz' AND year >= 1990" }, isRecentJazz);
  script.searchBatch([], { k: 4 });
  script.classify([query], "genre", { k: 15 });
  script.classify(queries, "tags", { k: 5, exact: true });
  script.classify(
    queries,
    "live",
    { k: 9, filter: "genre = 'jazz' AND year >= 1990" },
    isRecentJazz,
  );
  script.classify(queries, "genre", { radius: 150 });
  script.classify([query], "year", { radius: 0 });
  script.classify([], "year", { k: 4 });
  script.search(query, { radius: 200, attributes: true });
  script.searchBatch(
    queries,
    { radius: 300, filter: "genre = 'jazz' AND year >= 1990" },
    isRecentJazz,
  );
  script.searchBatch([], { radius: 0 });
  script.upsert(
    rowsOf(
      data.vectors(3, 8),
      (row) => ({ year: integer(row) }),
      () => "7",
    ),
  );
  script.get(["7", "299", "1000", "70", "7", "0"]);
  script.get([]);
  script.delete(["1", "2", "1000"]);
  script.deleteWhere("year < 1960", (row) => yearOf(row) < 1960);
  script.export("genre = 'jazz' AND year >= 1990", isRecentJazz);
  script.export("FALSE", () => false);
  const attributes = {
    year: "integer",
    genre: "string",
    live: "boolean",
    tags: "strings",
    score: "float",
  };
  const info = { count: script.model.inOrder().length, dimension: 8, metric: "l2", attributes };
  script.call({ op: "compact" }, { has: { ...info, idType: "uint64", backlog: 0 } });
  script.export("TRUE");
  script.call({ op: "verify" }, { equals: [] });
  script.callDatabase({ op: "list" }, { equals: ["songs"] });
  script.drop();
  script.call({ op: "info" }, { fails: "not_found", saying: /songs/ });
  return script;
}

function largeIntegers(data: Data): Script {
  const script = new Script(data, { name: "integers", dimension: 4, type: "uint8" });
  const ids = [0n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n, 2n ** 64n - 2n, 2n ** 64n - 1n].map(
    String,
  );
  const values = [-(2n ** 63n), -1n, 2n ** 53n + 1n, 2n ** 53n, 2n ** 63n - 2n, 2n ** 63n - 1n];
  const vectors = data.vectors(ids.length, 4, 0, 255, 1);
  script.create();
  script.upsert(
    rowsOf(
      vectors,
      (row) => ({ n: integer(values[row] ?? 0) }),
      (row) => ids[row] ?? "",
    ),
  );
  script.searchBatch(vectors, { k: 6, attributes: true });
  script.classify(vectors, "n", { k: 2 });
  script.graph(3);
  script.export("n = 9223372036854775807", ({ id }) => id === ids[5]);
  script.delete(["9007199254740993", "18446744073709551614"]);
  script.get(ids);
  script.call({ op: "compact" }, { has: { count: 4, elementType: "uint8" } });
  script.drop();
  return script;
}

function stringIds(data: Data): Script {
  const shape = {
    name: "words",
    dimension: 5,
    idType: "string",
    metric: "ip",
    type: "int8",
  } as const;
  const script = new Script(data, shape);
  const ids = ["17", "a,b", "it's", "naïve", "\u{1F3B7}", "\uFF5E", "two\nlines", "x".repeat(1024)];
  const vectors = data.vectors(ids.length, 5, -128, 127, 1);
  script.create();
  script.upsert([]);
  script.upsert(
    rowsOf(
      vectors,
      () => ({}),
      (row) => ids[row] ?? "",
    ),
  );
  script.searchBatch(vectors, { k: 8, attributes: true });
  script.searchBatch(vectors, { radius: -2000 });
  script.graph(20);
  script.delete([]);
  script.delete(["naïve", "absent"]);
  script.get(ids.toReversed());
  script.export("TRUE");
  script.call({ op: "info" }, { has: { count: 7, idType: "string", metric: "ip" } });
  script.drop();
  return script;
}

function subspaces(data: Data): Script {
  const script = new Script(data, { name: "planes", dimension: 3 });
  const upsert = (ids: string[], bases: number[][]) =>
    ({ op: "upsert", ids, vectors: { ...data.pack(bases, 6), rank: 2 } }) as const;
  const [floor, wall] = [
    [1, 0, 0, 1, 1, 0],
    [0, 2, 0, 0, 0, -1],
  ];
  script.call({ op: "create", dimension: 3, options: { rank: 2, p: 1.5 } }, { equals: null });
  script.call(upsert(["1", "2"], [floor, wall]), { matches: /^\d+\.\d+$/ });
  script.call(upsert(["3"], [[1, 2, 3, 2, 4, 6]]), refused(/row 0 has rank 1/));
  script.call(
    { op: "search", vectors: script.pack([[3, 4, 5]]), options: { k: 2 } },
    {
      equals: [
        ["2", 3, {}],
        ["1", 5, {}],
      ],
    },
  );
  script.call({ op: "get", ids: ["2"] }, { equals: [["2", wall, {}]] });
  script.call({ op: "info" }, { has: { count: 2, dimension: 3, rank: 2, metric: "lp", p: 1.5 } });
  script.drop();
  return script;
}

/** With attributes a piece has 16,384 hits, so these radii span several. */
function radii(data: Data): Script {
  const script = new Script(data, { name: "line", dimension: 1 });
  script.create();
  // Row i is at i % 4, but for the last, which is far from all.
  const places = Array.from({ length: 10_001 }, (_, row) => [row < 10_000 ? row % 4 : 50]);
  script.upsert(rowsOf(places, (row): Values => (row === 0 ? { first: true } : {})));
  const queries = [[1], [25], [2], [0]];
  const options = { radius: 4, attributes: ["first"] };
  script.searchBatch(queries, options);
  script.searchStream(queries, options, [
    [0, 0, true, [0, 10_000, 10_000, 16_384]],
    [2, 6384, false, [0, 3616, 11_116]],
  ]);
  script.searchStream(queries, { k: 2 }, [[0, 0, false, [0, 2, 4, 6, 8]]]);
  const vectors = script.pack([[0.25], [49]]);
  script.call({ op: "searchBatch", vectors, options: { radius: -1 } }, refused(/negative/));
  script.call({ op: "searchStream", vectors, options: { radius: 1, k: 3 } }, refused(/one of k/));

  const filter = "id < 4 OR id = 10000";
  const ids = ["0", "1", "2", "3", "10000"];
  script.call(
    { op: "cluster", vectors, clustering: { radius: 0.5, filter } },
    { equals: { ids, labels: [0, 0, 0, 0, 1], pointLabels: [0, 1], clusters: 2, outliers: 0 } },
  );
  script.call(
    { op: "cluster", vectors, clustering: { relativeRadius: 0.08, scale: 2, minSize: 2, filter } },
    { equals: { ids, labels: [0, 0, 0, 0, -1], pointLabels: [0, 0], clusters: 1, outliers: 1 } },
  );
  script.call({ op: "cluster", vectors, clustering: { radius: 1, scale: 3 } }, refused(/scale/));
  script.drop();
  return script;
}

function refusals(data: Data): Script {
  const script = new Script(data, { name: "strict", dimension: 2 });
  const vectors = script.pack([[1, 2]]);
  script.create();
  script.call(
    { op: "create", dimension: 2, options: {} },
    { fails: "already_exists", saying: /strict/ },
  );
  script.upsert(rowsOf([[1, 2]], () => ({ year: integer(1) })));
  script.call(
    script.upsertOf(
      rowsOf([
        [5, 6],
        [3, Number.NaN],
      ]),
    ),
    refused(/row 1/),
  );
  script.call(script.upsertOf(rowsOf([[5, 6]], () => ({ year: "late" }))), refused(/year/));
  script.call({ op: "upsert", ids: ["1", "2"], vectors }, refused(/2 ids/));
  script.call(
    { op: "search", vectors: data.pack([[1, 2, 3]], 3), options: { k: 1 } },
    refused(/dimension 3/),
  );
  script.call({ op: "search", vectors, options: { k: -1 } }, refused(/\bk\b/i));
  script.call({ op: "search", vectors, options: { k: 16_385 } }, refused(/16384/));
  script.call(
    { op: "search", vectors, options: { k: 1, filter: "yaer > 1" } },
    refused(/mean year/),
  );
  script.call({ op: "search", vectors, options: { k: 1, after: "soon" } }, refused(/snapshot/));
  script.call(
    { op: "classify", vectors, attribute: "yaer", options: { k: 1 } },
    refused(/no attribute "yaer"/),
  );
  script.call({ op: "deleteWhere", filter: "" }, refused(/filter/));
  script.call({ op: "export", filter: "year >" }, refused(/filter/));
  const importing = (file: string) => ({
    op: "import" as const,
    name: "strict",
    files: [file],
    options: {},
  });
  script.callDatabase(importing(`${data.folder}/absent.npy`), {
    fails: "not_found",
    saying: /absent/,
  });
  script.callDatabase(importing(data.folder), refused(/folder/));
  script.callDatabase(importing(data.write("csv", "1,2\n3,nan\n")), refused(/\.csv/));
  script.export("TRUE");
  script.drop();
  return script;
}

function importsAndIndexes(data: Data): Script {
  const script = new Script(data, { name: "imported", dimension: 8 });
  const rows = rowsOf(data.vectors(5200, 8), (row) => ({
    zip: String(row % 900).padStart(5, "0"),
  }));
  const lines = rows.map(({ id, vector, attributes }) => `${attributes.zip},${id},"[${vector}]"\n`);
  const files = [lines.slice(0, 3000), lines.slice(2990)].map((part) =>
    data.write("csv", `zip,key,point\n${part.join("")}`),
  );
  const options = {
    ...{ idColumn: "key", vectorColumn: "-1", index: "Flat", shards: 2 },
    attributeTypes: { zip: "string" as const },
  };
  script.model.upsert(rows);
  script.callDatabase(
    { op: "import", name: "imported", files, options },
    { equals: { rows: 5210, replaced: 10, count: 5200, uploaded: true } },
  );
  // More hits than one piece of a stream holds, and then attributes that follow their hits.
  script.searchBatch(data.vectors(49, 8), { k: 5000 });
  script.searchBatch(data.vectors(7, 8), { k: 4400, attributes: true });
  script.classify(data.vectors(60, 8), "zip", { k: 300 });
  const index = "IVF16,Flat";
  script.call(
    { op: "reindex", options: { index, shards: 3 } },
    { has: { index, shards: 3, tuned: false } },
  );
  script.call({ op: "tune", vectors: script.pack(data.vectors(100, 8)) }, { has: { tuned: true } });
  script.searchBatch(data.vectors(20, 8), { k: 10, params: { nprobe: 16 } });
  script.searchBatch(data.vectors(20, 8), { k: 10, exact: true });
  script.drop();
  return script;
}

export function largeCalls(data: Data): Script {
  const dimension = 16_384;
  const script = new Script(data, { name: "large", dimension });
  // 68 MB, which is more than a message holds. The rows share most of their values, to be quick to make.
  const [shared = []] = data.vectors(1, dimension, 0, 1, 1);
  const marked = (row: number) =>
    shared.with(0, row % 32).with(dimension - 1, Math.floor(row / 32));
  const vectors = Array.from({ length: 1040 }, (_, row) => marked(row));
  const few: Passes = ({ id }) => ["3", "1039"].includes(id);
  script.create({ index: "Flat" });
  script.upsert(rowsOf(vectors, songAttributes));
  script.get(["1039", "0", "510"]);
  // More queries than one request takes.
  const queries = vectors.slice(0, 130);
  const options = { k: 1, filter: "id IN (3, 1039)" };
  script.searchBatch(queries, options, few);
  script.classify(queries, "year", options, few);
  const spoiled = script.pack(queries.with(129, shared.with(5, Number.NaN)));
  script.call({ op: "searchBatch", vectors: spoiled, options }, refused(/query 129/));
  script.drop();
  return script;
}

function largeUpload(data: Data): Script {
  const [dimension, count] = [1023, 2100];
  const script = new Script(data, { name: "uploaded", dimension });
  const vectors = data.vectors(count, dimension);
  // An .fvecs of two parts. Row 2048 is the first of the second.
  const values = new Float32Array(count * (1 + dimension));
  for (const [row, vector] of vectors.entries()) {
    new Uint32Array(values.buffer)[row * (1 + dimension)] = dimension;
    values.set(vector, row * (1 + dimension) + 1);
  }
  const options = { index: "Flat", rows: 2050 };
  script.model.upsert(rowsOf(vectors.slice(0, options.rows)));
  script.callDatabase(
    { op: "import", name: "uploaded", files: [data.write("fvecs", values)], options },
    { has: { rows: 2050, uploaded: true } },
  );
  script.get(["0", "2047", "2048", "2049", "2050"]);
  script.drop();
  return script;
}

export const CHAPTERS: Record<string, (data: Data) => Script> = {
  "rows with every type of attribute are written, filtered, deleted and read": rowsAndFilters,
  "ids and integers keep all 64 bits": largeIntegers,
  "string ids stay as they are": stringIds,
  "bases are written and read, and points find their subspaces": subspaces,
  "a radius gives all its rows, in pieces, and clusters them": radii,
  "bad input is refused with its cause, and writes nothing": refusals,
  "files are imported and indexed, and large answers come whole": importsAndIndexes,
  "writes and searches that are too large for a message are split": largeCalls,
  "a file is uploaded in parts": largeUpload,
};
