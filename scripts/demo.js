// The main job, through the built library: index real image descriptors, then search them.

import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { open } from "nearfield";
import { ROOT } from "./lib/run.js";

const K = 10;
const RECALL_TARGETS = [0.9, 0.95, 0.99];
const BASE = "sample/base.bvecs.gz";
const QUERIES = "sample/query.bvecs.gz";

/** @typedef {import("nearfield").BatchResult} BatchResult */
/** @typedef {import("nearfield").Collection} Collection */

/** @param {number} value */
const whole = (value) => Math.round(value).toLocaleString("en-US");

/**
 * A .bvecs row is its dimension in four bytes, then a byte for each coordinate.
 * @param {number} dimension
 */
async function readQueries(dimension) {
  const file = gunzipSync(await readFile(join(ROOT, QUERIES)));
  return new Uint8Array(file.filter((_, position) => position % (4 + dimension) >= 4));
}

/**
 * @template T
 * @param {() => Promise<T>} work
 */
async function timed(work) {
  const startMs = performance.now();
  const result = await work();
  return { result, seconds: (performance.now() - startMs) / 1000 };
}

/**
 * The share of the exact neighbours that were found. Every query has K hits in both.
 * @param {BatchResult} found
 * @param {BatchResult} exact
 */
function recallOf(found, exact) {
  /** @param {BatchResult} result */
  const pairs = ({ ids }) => [...ids].map((id, hit) => `${Math.floor(hit / K)}:${id}`);
  const truth = new Set(pairs(exact));
  return pairs(found).filter((pair) => truth.has(pair)).length / truth.size;
}

/**
 * @param {Collection} photos
 * @param {Uint8Array} queries
 * @param {number} dimension
 */
async function showNeighbours(photos, queries, dimension) {
  console.log("\nNearest rows, as id (squared distance):");
  for (const query of [0, 1, 2]) {
    const vector = queries.subarray(query * dimension, (query + 1) * dimension);
    const hits = await photos.search(vector, { k: 4 });
    const cells = hits.map(({ id, distance }) => `${id} (${whole(distance)})`.padEnd(17));
    console.log(`  query ${query}:  ${cells.join("").trimEnd()}`);
  }
}

/**
 * @param {Collection} photos
 * @param {Uint8Array} queries
 * @param {number} count
 */
async function showRecallAndSpeed(photos, queries, count) {
  /** @type {(...cells: string[]) => void} */
  const printRow = (...cells) => console.log(cells.map((cell) => cell.padStart(14)).join(""));
  console.log(`\nThe ${K} nearest rows of ${whole(count)} queries, against exact search:`);
  printRow("asked for", "recall", "queries/s");
  const exact = await timed(() => photos.searchBatch(queries, { k: K, exact: true }));
  for (const recall of RECALL_TARGETS) {
    const search = () => photos.searchBatch(queries, { k: K, recall });
    const measured = recallOf(await search(), exact.result);
    const { seconds } = await timed(search);
    printRow(`recall ${recall.toFixed(2)}`, measured.toFixed(3), whole(count / seconds));
  }
  printRow("exact", "1.000", whole(count / exact.seconds));
}

const store = await mkdtemp(join(tmpdir(), "nearfield-demo-"));
try {
  const db = await open(store);
  console.log(`Importing ${BASE}: SIFT descriptors of photographs`);
  const { result, seconds } = await timed(() => db.import("photos", join(ROOT, BASE)));
  const { count, dimension, index } = result.info;
  console.log(
    `  ${whole(count)} rows of dimension ${dimension} in ${seconds.toFixed(1)} s: ${index}`,
  );

  const photos = await db.collection("photos");
  const queries = await readQueries(dimension);
  await showNeighbours(photos, queries, dimension);
  await showRecallAndSpeed(photos, queries, queries.length / dimension);
  await db.close();
} finally {
  await rm(store, { recursive: true, force: true });
}

console.log(`
The same from the command line, with these files or your own:
  node bin/nearfield.js import photos ${BASE}
  node bin/nearfield.js search photos --queries ${QUERIES} -k 3`);
