import { METRICS } from "@nearfield/common";
import { type Dataset, loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { openStore } from "../product.ts";
import {
  DEFAULT_TARGETS,
  firstQueries,
  formatCount,
  formatTable,
  log,
  measureRecall,
  printLines,
  withScratchFolder,
  writeResults,
} from "../toolkit.ts";
import type { DataFlags } from "./data.ts";

const TOLERANCE = 0.02;
/** A larger k averages over more neighbours for each query, so it needs fewer queries. */
const QUERIES_FOR_K = [
  { k: 1, count: 10_000 },
  { k: 3, count: 3000 },
  { k: 10, count: 10_000 },
  { k: 25, count: 1000 },
  { k: 60, count: 1000 },
  { k: 100, count: 2000 },
];

export interface RecallFlags extends DataFlags {
  index: string;
  out: string;
}

interface Delivery {
  target: number;
  recall: number;
  expectedRecall?: number;
}

interface Outcome {
  dataset: string;
  metric: string;
  index: string;
  rows: { k: number; queries: number; deliveries: Delivery[] }[];
}

function isShort({ target, recall }: Delivery): boolean {
  return recall < target - TOLERANCE;
}

function measure(dataset: Dataset, index: string, signal: AbortSignal): Promise<Outcome> {
  const { name, metric, files, truth } = dataset;
  return withScratchFolder(CACHE, async (store) => {
    const database = await openStore(store);
    try {
      const { info } = await database.import(name, files.base, { metric, index, signal });
      const collection = await database.collection(name);
      const rows: Outcome["rows"] = [];
      for (const { k, count } of QUERIES_FOR_K) {
        const queries = firstQueries(dataset.queries, count);
        const deliveries: Delivery[] = [];
        for (const target of DEFAULT_TARGETS) {
          const result = await collection.searchBatch(queries.vectors, {
            k,
            recall: target,
            signal,
          });
          deliveries.push({
            target,
            recall: measureRecall(truth, result, k),
            expectedRecall: result.expectedRecall,
          });
        }
        rows.push({ k, queries: queries.count, deliveries });
      }
      return { dataset: name, metric, index: info.index, rows };
    } finally {
      await database.close();
    }
  });
}

function outcomeLines({ dataset, metric, index, rows }: Outcome): string[] {
  const cell = (delivery: Delivery) =>
    `${delivery.recall.toFixed(4)}${isShort(delivery) ? " LOW" : ""}`;
  const table = [
    ["k", "queries", ...DEFAULT_TARGETS.map((target) => `target ${target}`)],
    ...rows.map(({ k, queries, deliveries }) => [
      String(k),
      formatCount(queries),
      ...deliveries.map(cell),
    ]),
  ];
  return [
    `${dataset}, ${metric}: ${index}`,
    ...formatTable(table, `rr${"l".repeat(DEFAULT_TARGETS.length)}`),
    "",
  ];
}

export async function checkRecall(flags: RecallFlags, signal: AbortSignal): Promise<boolean> {
  const outcomes: Outcome[] = [];
  for (const name of flags.dataset) {
    for (const metric of flags.metric ?? METRICS) {
      const outcome = await measure(await loadDataset(name, signal, metric), flags.index, signal);
      await printLines(outcomeLines(outcome));
      outcomes.push(outcome);
    }
  }
  const deliveries = outcomes.flatMap(({ rows }) => rows.flatMap((row) => row.deliveries));
  const short = deliveries.filter(isShort).length;
  await printLines([
    `${short} of ${deliveries.length} are more than ${TOLERANCE} below their target`,
  ]);
  log(
    `Wrote ${await writeResults(flags.out, "recall", { tolerance: TOLERANCE, short, outcomes })}`,
  );
  return short === 0;
}
