import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Collection, Database } from "@nearfield/common";
import type { Dataset } from "../datasets.ts";
import { describeHardware, openStore, runCommand } from "../product.ts";
import { firstQueries, timed, timeEachQuery } from "../toolkit.ts";
import type { Contender, Dial, Index } from "./contender.ts";
import { widthDials } from "./width-dials.ts";

const NAME = "bench";
/** Each position of the dial lowers the share of missed neighbours by 2.3%. */
const POSITIONS_PER_DECADE = 100;
const LAST_POSITION = 4 * POSITIONS_PER_DECADE;

function recallDial(target: number): Dial {
  const recallAt = (position: number) =>
    Number((1 - 10 ** (-position / POSITIONS_PER_DECADE)).toFixed(6));
  return {
    last: LAST_POSITION,
    guess: Math.round(-POSITIONS_PER_DECADE * Math.log10(1 - target)),
    settingAt: (position) => ({ recall: position === LAST_POSITION ? 1 : recallAt(position) }),
  };
}

/** The stores of a race. Threads are fixed on opening, so a store is opened once for each number. */
class Stores {
  private readonly databases: { store: string; threads: number; database: Database }[] = [];

  async collection(store: string, threads: number): Promise<Collection> {
    let opened = this.databases.find((entry) => entry.store === store && entry.threads === threads);
    if (!opened) {
      opened = { store, threads, database: await openStore(store, threads) };
      this.databases.push(opened);
    }
    return opened.database.collection(NAME);
  }

  async close(): Promise<void> {
    for (const { database } of this.databases.splice(0)) await database.close();
  }
}

/** Builds with the whole `nearfield import` command, and searches through the library. */
export async function startNearfield(
  dataset: Dataset,
  scratch: string,
  signal: AbortSignal,
): Promise<Contender> {
  const { files, metric, queries } = dataset;
  const stores = new Stores();

  async function openIndex(spec: string, store: string): Promise<Index> {
    const { index } = await (await stores.collection(store, 1)).info();
    return {
      spec,
      label: spec === index ? spec : `${spec} = ${index}`,
      dials: (target) => (/(^|,)HNSW/.test(spec) ? widthDials(spec) : [recallDial(target)]),
      async searchBatch({ setting, count, k, threads }) {
        signal.throwIfAborted();
        const collection = await stores.collection(store, threads);
        const { vectors } = firstQueries(queries, count);
        return timed(() => collection.searchBatch(vectors, { ...setting, k }));
      },
      async searchEach({ setting, count, k, threads }) {
        signal.throwIfAborted();
        const collection = await stores.collection(store, threads);
        return timeEachQuery(collection, firstQueries(queries, count), { ...setting, k });
      },
    };
  }

  return {
    name: "nearfield",
    description: await describeHardware(),
    grid: ["auto"],
    async build(spec, threads) {
      const store = join(scratch, spec);
      await stores.close();
      await rm(store, { recursive: true, force: true });
      const args = ["import", NAME, files.base, "--index", spec, "--metric", metric];
      // `auto` is the command as people type it. A named index learns from the same rows as the peers'.
      if (spec !== "auto" && files.learn) args.push("--train", files.learn);
      args.push("--store", store, "--threads", String(threads));
      const { seconds } = await timed(() => runCommand(args, { signal }));
      return { value: await openIndex(spec, store), seconds };
    },
    close: () => stores.close(),
  };
}
