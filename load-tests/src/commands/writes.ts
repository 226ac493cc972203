import { cp, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Database } from "@nearfield/common";
import { type Check, checkLines, isMet } from "../checks.ts";
import { type Dataset, type DatasetName, loadDataset } from "../datasets.ts";
import { type Filling, fill } from "../fill.ts";
import { CACHE } from "../paths.ts";
import { describeHardware, openStore } from "../product.ts";
import {
  bestOfInterleaved,
  formatBytes,
  formatCount,
  formatTable,
  log,
  measureRecall,
  printLines,
  type Queries,
  readQueries,
  type Truth,
  timed,
  withScratchFolder,
  writeResults,
} from "../toolkit.ts";

export interface WritesFlags {
  dataset: DatasetName;
  batch: number;
  float32?: boolean;
  rounds: number;
  out: string;
}

interface Side {
  name: string;
  store: string;
  truth: Truth;
}

const NAME = "bench";
const K = 10;

async function withStore<T>(
  store: string,
  threads: number | undefined,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const database = await openStore(store, threads);
  return work(database).finally(() => database.close());
}

async function bytesIn(folder: string): Promise<number> {
  const entries = await Promise.all(
    (await readdir(folder, { recursive: true })).map((path) => stat(join(folder, path))),
  );
  return entries.reduce((bytes, entry) => bytes + (entry.isFile() ? entry.size : 0), 0);
}

/** Closing the database waits for the upkeep that is left when the last write is acknowledged. */
async function timeWrites(store: string, base: Queries, filling: Filling, signal: AbortSignal) {
  const { value, seconds } = await timed(() =>
    withStore(store, undefined, async (database) => {
      const collection = await database.collection(NAME);
      return timed(() => fill(collection, base, filling, signal));
    }),
  );
  return { rowsPerSecond: filling.count / value.seconds, upkeepSeconds: seconds - value.seconds };
}

function compare([first, second]: [Side, Side], { queries }: Dataset, rounds: number) {
  return withStore(first.store, 1, (one) =>
    withStore(second.store, 1, async (other) => {
      const entries = [
        { ...first, collection: await one.collection(NAME) },
        { ...second, collection: await other.collection(NAME) },
      ];
      const runs = await bestOfInterleaved(entries, rounds, ({ collection }) =>
        timed(() => collection.searchBatch(queries.vectors, { k: K })),
      );
      return Promise.all(
        runs.map(async ({ entry, value, seconds }) => ({
          name: entry.name,
          index: (await entry.collection.info()).index,
          recall: measureRecall(entry.truth, value, K),
          queriesPerSecond: queries.count / seconds,
          bytes: await bytesIn(entry.store),
        })),
      );
    }),
  );
}

async function measure(dataset: Dataset, scratch: string, flags: WritesFlags, signal: AbortSignal) {
  const { metric, truth } = dataset;
  const stored = await readQueries(dataset.files.base);
  const base = flags.float32 ? { ...stored, vectors: Float32Array.from(stored.vectors) } : stored;
  const { count, dimension } = base;
  const batchRows = flags.batch;
  const [live, fresh] = [join(scratch, "live"), join(scratch, "fresh")];
  const everyRow: Filling = { count, batchRows, rowAt: (id) => ({ id, source: id }) };
  // The even ids trade vectors in pairs, so that the ground truth still holds, under other ids.
  const lastEven = 2 * Math.floor((count - 1) / 2);
  const partnerOf = (id: number): number => (id % 2 === 0 ? lastEven - id : id);
  const evenRows: Filling = {
    count: lastEven / 2 + 1,
    batchRows,
    rowAt: (index) => ({ id: 2 * index, source: partnerOf(2 * index) }),
  };

  log("Upserting every row into an empty collection");
  await withStore(fresh, undefined, (database) =>
    database.createCollection(NAME, { dimension, metric }),
  );
  const intoEmpty = await timeWrites(fresh, base, everyRow, signal);
  await withStore(fresh, undefined, async (database) => {
    await (await database.collection(NAME)).reindex({ signal });
    await database.gc({ graceMs: 0 });
  });
  log("Replacing half the rows of a fresh build");
  await cp(fresh, live, { recursive: true });
  const replacing = await timeWrites(live, base, evenRows, signal);
  await withStore(live, undefined, (database) => database.gc({ graceMs: 0 }));

  const traded = {
    ...truth,
    ids: BigUint64Array.from<bigint | string>(truth.ids, (id) => BigInt(partnerOf(Number(id)))),
  };
  const sides = await compare(
    [
      { name: "fresh build", store: fresh, truth },
      { name: "half replaced", store: live, truth: traded },
    ],
    dataset,
    flags.rounds,
  );
  return { intoEmpty, replacing, sides };
}

export async function checkWrites(flags: WritesFlags, signal: AbortSignal): Promise<boolean> {
  const dataset = await loadDataset(flags.dataset, signal);
  const results = await withScratchFolder(CACHE, (scratch) =>
    measure(dataset, scratch, flags, signal),
  );
  const { intoEmpty, replacing, sides } = results;
  const [fresh, live] = sides;
  if (!fresh || !live) throw new RangeError("there are two sides");
  const checks: Check[] = [
    { name: "rows/s into an empty collection", value: intoEmpty.rowsPerSecond, atLeast: 50_000 },
    { name: "seconds of upkeep after that", value: intoEmpty.upkeepSeconds },
    { name: "rows/s replacing half", value: replacing.rowsPerSecond, atLeast: 50_000 },
    { name: "seconds of upkeep after that", value: replacing.upkeepSeconds },
    { name: "recall − a fresh build's", value: live.recall - fresh.recall, atLeast: -0.01 },
    {
      name: "queries/s ÷ a fresh build's",
      value: live.queriesPerSecond / fresh.queriesPerSecond,
      atLeast: 0.8,
    },
    { name: "bytes ÷ a fresh build's", value: live.bytes / fresh.bytes, atMost: 1.1 },
  ];
  const rows = sides.map((side) => [
    side.name,
    side.index,
    side.recall.toFixed(4),
    formatCount(Math.round(side.queriesPerSecond)),
    formatBytes(side.bytes),
  ]);
  const hardware = await describeHardware();
  await printLines([
    hardware,
    ...formatTable([["collection", "index", "recall", "queries/s", "on disk"], ...rows], "llrrr"),
    "",
    ...checkLines(checks),
  ]);
  log(
    `Wrote ${await writeResults(flags.out, `writes-${dataset.name}`, { hardware, ...results, checks })}`,
  );
  return checks.every(isMet);
}
