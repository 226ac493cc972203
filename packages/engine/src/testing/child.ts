// The program that process.test.ts runs in processes of their own: `child MODE FOLDER`.

import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { isMainThread, parentPort, Worker } from "node:worker_threads";
import { messageOf } from "@nearfield/common";
import { describeMachine, open } from "../index.ts";
import { clustered, flatten, npyFile, queriesLike } from "./data.ts";

const [mode = "", folder = ""] = process.argv.slice(2);
const store = join(folder, "store");

/** Searches every collection of the store. It never closes the database. */
async function search(): Promise<void> {
  const db = await open(store, { threads: 2 });
  const ids: Record<string, string> = {};
  for (const { name, dimension } of await db.list()) {
    const queries = flatten(queriesLike(5, { dimension }));
    ids[name] = (await (await db.collection(name)).searchBatch(queries)).ids.join();
  }
  console.log(JSON.stringify({ simd: describeMachine().simd, ids }));
}

async function importRows(count: number, index: string) {
  const file = join(folder, "rows.npy");
  await writeFile(file, npyFile(clustered(count), "float32"));
  const db = await open(store, { threads: 2 });
  await db.import("own", file, { index });
  return db.collection("own");
}

/** Resolves once a search that takes many seconds is in the core. */
async function startLongSearch(): Promise<void> {
  const collection = await importRows(20_000, "Flat");
  await collection.search(flatten(queriesLike(1)));
  void collection.searchBatch(new Float32Array(16 * 1_000_000));
  await collection.info();
}

const MODES: Record<string, () => Promise<void>> = {
  search,
  async build() {
    await importRows(300, "IVF4,PQ8x4fs,RFlat");
    await search();
  },
  async exit() {
    await startLongSearch();
    process.exit(0);
  },
  async worker() {
    if (!isMainThread) return startLongSearch().then(() => parentPort?.postMessage("searching"));
    for (let round = 0; round < 3; round++) {
      const worker = new Worker(new URL(import.meta.url), { argv: [mode, folder] });
      await once(worker, "message");
      await worker.terminate();
    }
    await search();
  },
};

try {
  await MODES[mode]?.();
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
