import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Collection, Database, Hit, SearchOptions } from "@nearfield/common";
import type { Dataset } from "../datasets.ts";
import { describeHardware, openStore, runCommand } from "../product.ts";
import { firstQueries, type Queries, timed } from "../toolkit.ts";
import { type Builder, type Index, OURS, type Run } from "./contender.ts";
import { recallDial, VISITS_DIAL, widthDials } from "./dials.ts";

export const COLLECTION = "bench";

/** The whole command. `auto` is as people type it; a named index learns from the peers' rows. */
export async function runImport(
  { files, metric }: Dataset,
  { spec, store, threads }: { spec: string; store: string; threads: number },
  signal: AbortSignal,
): Promise<void> {
  const args = ["import", COLLECTION, files.base, "--index", spec, "--metric", metric];
  if (spec !== "auto" && files.learn) args.push("--train", files.learn);
  await runCommand([...args, "--store", store, "--threads", String(threads)], { signal });
}

async function clocked<T>(work: () => Promise<T>) {
  const start = process.cpuUsage();
  const run = await timed(work);
  const { user, system } = process.cpuUsage(start);
  return { ...run, cpuSeconds: (user + system) / 1e6 };
}

async function searchEach(
  collection: Collection,
  { count, dimension, vectors }: Queries,
  options: SearchOptions,
): Promise<Run> {
  const hits: Hit[][] = [];
  const each: number[] = [];
  const run = await clocked(async () => {
    for (let query = 0; query < count; query++) {
      const vector = vectors.subarray(query * dimension, (query + 1) * dimension);
      const startMs = performance.now();
      hits.push(await collection.search(vector, options));
      each.push((performance.now() - startMs) / 1000);
    }
  });
  let found = 0;
  const offsets = Uint32Array.from([[], ...hits], ({ length }) => {
    found += length;
    return found;
  });
  const ids = BigUint64Array.from(hits.flat(), ({ id }) => BigInt(id));
  return { ...run, value: { ids, offsets }, each };
}

/** The stores of a race. Threads are fixed on opening, so a store is opened once for each number. */
class Stores {
  private databases: { store: string; threads: number; database: Database }[] = [];

  async collection(store: string, threads: number): Promise<Collection> {
    let opened = this.databases.find((entry) => entry.store === store && entry.threads === threads);
    if (!opened) {
      opened = { store, threads, database: await openStore(store, threads) };
      this.databases.push(opened);
    }
    return opened.database.collection(COLLECTION);
  }

  /** Default: all. */
  async close(store?: string): Promise<void> {
    const closing = this.databases.filter((entry) => entry.store === (store ?? entry.store));
    this.databases = this.databases.filter((entry) => !closing.includes(entry));
    for (const { database } of closing) await database.close();
  }
}

/** Builds with the whole `nearfield import` command, and searches through the library. */
export async function startNearfield(
  dataset: Dataset,
  scratch: string,
  signal: AbortSignal,
): Promise<Builder> {
  const { queries } = dataset;
  const stores = new Stores();

  async function openIndex(spec: string, store: string): Promise<Index> {
    const { index } = await (await stores.collection(store, 1)).info();
    return {
      spec,
      label: spec === index ? spec : `${spec} = ${index}`,
      dials: (target) => {
        if (/(^|,)HNSW/.test(spec)) return widthDials(spec.endsWith("RFlat"));
        return [spec.startsWith("MRPT") ? VISITS_DIAL : recallDial(target)];
      },
      async searchBatch({ setting, count, k, threads }) {
        signal.throwIfAborted();
        const collection = await stores.collection(store, threads);
        const { vectors } = firstQueries(queries, count);
        return clocked(() => collection.searchBatch(vectors, { ...setting, k }));
      },
      async searchEach({ setting, count, k, threads }) {
        signal.throwIfAborted();
        const collection = await stores.collection(store, threads);
        return searchEach(collection, firstQueries(queries, count), { ...setting, k });
      },
    };
  }

  return {
    name: OURS,
    description: await describeHardware(),
    grid: ["auto"],
    async build(spec, threads) {
      const store = join(scratch, spec);
      await stores.close(store);
      await rm(store, { recursive: true, force: true });
      const { seconds } = await timed(() => runImport(dataset, { spec, store, threads }, signal));
      return { value: await openIndex(spec, store), seconds };
    },
    close: () => stores.close(),
  };
}
