import { type Collection, DEFAULT_RECALL } from "@nearfield/common";
import { readNeighbours } from "@nearfield/formats";
import { type Check, checkLines, isMet } from "../checks.ts";
import type { Index } from "../contenders/contender.ts";
import { type Faiss, type FaissOptions, startFaiss } from "../contenders/faiss.ts";
import { type Dataset, loadDataset, loadFilters, type RankFilter } from "../datasets.ts";
import { fill } from "../fill.ts";
import { CACHE } from "../paths.ts";
import { describeHardware, openStore } from "../product.ts";
import { BATCH, K } from "../race/modes.ts";
import { untried } from "../race/trials.ts";
import { tune } from "../race/tune.ts";
import {
  bestOfInterleaved,
  describeSetting,
  firstQueries,
  formatCount,
  formatTable,
  log,
  measureRecall,
  printLines,
  readQueries,
  timed,
  withScratchFolder,
  writeResults,
} from "../toolkit.ts";

export interface FiltersFlags extends FaissOptions {
  rounds: number;
  out: string;
}

const NAME = "bench";
const TOLERANCE = 0.02;
/** Faiss's winner without filters, and an index that skips the rows that fail instead of scanning them. */
const FAISS_INDEXES = ["IVF1024,PQ64x4fs,RFlat", "IVF1024,Flat"];
/** With no more matches than this, Faiss may also compare the query with each. */
const FEW_MATCHES = 10_000;

async function buildWithRanks(
  store: string,
  dataset: Dataset,
  ranksFile: string,
  signal: AbortSignal,
): Promise<void> {
  const base = await readQueries(dataset.files.base);
  const { ids: ranks } = await readNeighbours(ranksFile);
  const database = await openStore(store);
  try {
    const collection = await database.createCollection(NAME, {
      dimension: base.dimension,
      metric: dataset.metric,
    });
    const rowAt = (id: number) => ({
      id,
      source: id,
      attributes: { chance: Number(ranks[2 * id]), place: Number(ranks[2 * id + 1]) },
    });
    await fill(collection, base, { count: base.count, batchRows: 10_000, rowAt }, signal);
    await collection.reindex({ signal });
  } finally {
    await database.close();
  }
}

async function raceFilter(
  collection: Collection,
  faiss: Faiss,
  indexes: readonly Index[],
  dataset: Dataset,
  rankFilter: RankFilter,
  rounds: number,
) {
  const { attribute, limit, truth } = rankFilter;
  const filter = `${attribute} < ${limit}`;
  log(`Racing with ${filter}`);
  const { count, vectors } = firstQueries(dataset.queries, truth.count);
  const ours = () => timed(() => collection.searchBatch(vectors, { k: K, filter }));
  const first = await ours();
  const recall = measureRecall(truth, (await ours()).value, K);

  await faiss.select(rankFilter);
  const hopeful = indexes.filter(({ spec }) => spec !== "Flat" || limit <= FEW_MATCHES);
  const finalists = await tune(hopeful.map(untried), {
    truth,
    mode: BATCH,
    target: Math.min(recall, DEFAULT_RECALL),
  });
  const [own, ...peers] = await bestOfInterleaved([undefined, ...finalists], rounds, (entry) =>
    entry ? entry.index.searchBatch({ setting: entry.setting, count, k: K, threads: 1 }) : ours(),
  );
  const [best] = peers.sort((a, b) => a.seconds - b.seconds);
  if (!own || !best?.entry) throw new Error(`Faiss does not reach the recall with ${filter}`);
  return {
    filter,
    recall,
    queriesPerSecond: count / own.seconds,
    firstPerSecond: count / first.seconds,
    faiss: {
      index: best.entry.index.label,
      setting: best.entry.setting,
      recall: measureRecall(truth, best.value, K),
      queriesPerSecond: count / best.seconds,
    },
  };
}

type Outcome = Awaited<ReturnType<typeof raceFilter>>;

function outcomeLines(outcomes: readonly Outcome[]): string[] {
  const rate = (value: number): string => formatCount(Math.round(value));
  const rows = outcomes.map(({ filter, recall, queriesPerSecond, firstPerSecond, faiss }) => [
    filter,
    recall.toFixed(4),
    rate(queriesPerSecond),
    rate(firstPerSecond),
    faiss.index,
    describeSetting(faiss.setting),
    faiss.recall.toFixed(4),
    rate(faiss.queriesPerSecond),
  ]);
  return formatTable(
    [
      [
        "filter",
        "recall",
        "queries/s",
        "first batch",
        "Faiss's best",
        "setting",
        "recall",
        "queries/s",
      ],
      ...rows,
    ],
    "lrrrllrr",
  );
}

export async function raceFilters(flags: FiltersFlags, signal: AbortSignal): Promise<boolean> {
  const dataset = await loadDataset("photo-sift", signal);
  const { ranks, filters } = await loadFilters(dataset, signal);
  const outcomes: Outcome[] = [];
  await withScratchFolder(CACHE, async (store) => {
    log("Building the indexes");
    await buildWithRanks(store, dataset, ranks, signal);
    const faiss = await startFaiss(dataset, signal, flags);
    const database = await openStore(store, 1);
    try {
      const indexes: Index[] = [];
      for (const spec of ["Flat", ...FAISS_INDEXES])
        indexes.push((await faiss.build(spec, 2)).value);
      const collection = await database.collection(NAME);
      for (const filter of filters)
        outcomes.push(await raceFilter(collection, faiss, indexes, dataset, filter, flags.rounds));
    } finally {
      await Promise.all([faiss.close(), database.close()]);
    }
  });
  const checks = outcomes.flatMap(({ filter, recall, queriesPerSecond, faiss }): Check[] => [
    { name: `${filter}: recall − target`, value: recall - DEFAULT_RECALL, atLeast: -TOLERANCE },
    {
      name: `${filter}: queries/s ÷ Faiss's`,
      value: queriesPerSecond / faiss.queriesPerSecond,
      atLeast: 1,
    },
  ]);
  const hardware = await describeHardware();
  await printLines([hardware, ...outcomeLines(outcomes), "", ...checkLines(checks)]);
  log(`Wrote ${await writeResults(flags.out, "filters", { hardware, outcomes, checks })}`);
  return checks.every(isMet);
}
