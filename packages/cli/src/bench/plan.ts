// From the command's flags to what is to be measured, with the data found or downloaded.

import { join, resolve } from "node:path";
import { DEFAULT_K, invalid, isS3Input } from "@nearfield/common";
import { engineOptions, type GlobalOptions } from "../global-options.ts";
import { formatCount } from "../text.ts";
import { type DatasetFiles, gatherFiles } from "./datasets/gather.ts";
import { layoutsOf } from "./datasets/layouts.ts";
import type { Dataset } from "./datasets/names.ts";
import { type InputNames, readInputs } from "./inputs.ts";
import type { BenchPlan } from "./run.ts";
import type { Setting } from "./settings.ts";
import type { Task } from "./task.ts";

/** The papers report R@100. */
const DATASET_K = 100;
const GENERATED_QUERIES = "generated:sift:1000:1";
const ROWS_PER_CELL = 1000;
const LEAST_GROUPED_ROWS = 1e6;

export interface BenchFlags
  extends Partial<InputNames>,
    Pick<BenchPlan, "dataset" | "index" | "shards" | "codesOnly" | "searchThreads" | "out"> {
  data?: string;
  download?: boolean;
  mirror?: string;
  layout?: string;
  learn?: boolean;
  recall?: Setting[];
  param?: Setting[];
  keep?: boolean;
  prepare?: boolean;
  clean?: boolean;
}

/** `store` is absent unless the user named one. */
export type BenchGlobals = Omit<GlobalOptions, "store"> & { store?: string };

export function checkFlags(flags: BenchFlags, { server, device }: BenchGlobals): void {
  const { dataset, rows } = flags;
  if (!dataset && flags.base === undefined) {
    throw invalid(
      "there is nothing to measure; give --base with a file, or --dataset with a name such as sift1b-1m",
    );
  }
  const fileFlag = (["data", "download", "mirror", "layout", "learn"] as const).find(
    (name) => flags[name],
  );
  if (fileFlag && (!dataset || dataset.family === "generated")) {
    throw invalid(`--${fileFlag} is for the files of --dataset sift1b or deep1b; leave it out`);
  }
  if (dataset && rows !== undefined && rows > dataset.rows) {
    throw invalid(
      `--rows is ${rows}, but ${dataset.name} has ${dataset.rows}; lower it, or give a larger set`,
    );
  }
  if (server && device?.startsWith("cuda")) {
    throw invalid("--device cannot be set for a server; start its searchers and builders with it");
  }
  if (server && flags.searchThreads !== undefined) {
    throw invalid(
      "--search-threads cannot be set for a server; start its searchers with --threads",
    );
  }
}

export async function planBench(
  flags: BenchFlags,
  globals: BenchGlobals,
  task: Task,
): Promise<BenchPlan> {
  const { threads, tls, server, store } = globals;
  const { shards, searchThreads, out } = flags;
  const dataset = flags.dataset && prefixOf(flags.dataset, flags.rows);
  const k = flags.k ?? (dataset ? DATASET_K : DEFAULT_K);
  const files = dataset && (await filesOf(dataset, flags, task));
  const inputs = await readInputs({
    ...flags,
    k,
    base: files?.base ?? flags.base ?? "",
    rows: dataset?.rows ?? flags.rows,
    queries: flags.queries ?? files?.queries,
    train: flags.train ?? files?.learn,
  });
  const isGrouped =
    flags.index === undefined && dataset !== undefined && dataset.rows >= LEAST_GROUPED_ROWS;
  return {
    ...inputs,
    truthFile: inputs.truthFile ?? files?.truthFile,
    index: isGrouped ? groupedIndex(dataset.rows) : flags.index,
    codesOnly: isGrouped || flags.codesOnly,
    place: server ? { server } : { store: store && (isS3Input(store) ? store : resolve(store)) },
    settings: flags.param ?? flags.recall,
    warnings: files?.warnings ?? [],
    ...{ dataset, k, shards, out, threads, searchThreads },
    engine: { ...engineOptions(globals), tls },
  };
}

function prefixOf(dataset: Dataset, rows = dataset.rows): Dataset {
  if (rows === dataset.rows) return dataset;
  return { ...dataset, rows, name: `${dataset.name}, first ${formatCount(rows)} rows` };
}

function groupedIndex(rows: number): string {
  return `OPQ8,GroupedIVF${2 ** Math.round(Math.log2(rows / ROWS_PER_CELL))}x64_Nerror,PQ8`;
}

async function filesOf(
  { family, rows }: Dataset,
  flags: BenchFlags,
  task: Task,
): Promise<DatasetFiles> {
  if (family === "generated") {
    return { base: `generated:sift:${rows}`, queries: GENERATED_QUERIES, warnings: [] };
  }
  const { data, mirror, learn, metric = "l2" } = flags;
  const takesTruth = flags.queries === undefined && flags.truth === undefined && metric === "l2";
  const layouts = layoutsOf(family, rows)
    .filter(({ kind }) => kind === (flags.layout ?? kind))
    .map((layout) => (takesTruth ? layout : { ...layout, truth: undefined }));
  const download = flags.download || mirror !== undefined || data === undefined;
  return gatherFiles(layouts, {
    rows,
    data: data ?? join(flags.out, "data"),
    download,
    mirror,
    learn,
    ...task,
  });
}
