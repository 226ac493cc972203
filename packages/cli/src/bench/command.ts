import { MAX_K, METRICS } from "@nearfield/common";
import { type Command, InvalidArgumentError, Option } from "commander";
import { globalOptions, namedStore } from "../global-options.ts";
import { wholeNumber } from "../option-values.ts";
import { parseDataset } from "./datasets/names.ts";
import type { BenchFlags } from "./plan.ts";
import { collectParamGrid, DEFAULT_TARGETS, parseTargets } from "./settings.ts";

function parseMirror(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.search) return url.href;
  throw new InvalidArgumentError(
    "Give the http:// or https:// address of a folder, with no user and no query.",
  );
}

export function registerBench(program: Command): void {
  program
    .command("bench")
    .description("measure the recall and speed of an index, on your own files or a known set")
    .optionsGroup("Data:")
    .option("--base <file>", "vectors to index; an ann-benchmarks HDF5 file needs no other")
    .option("--queries <file>", "vectors to search for")
    .option("--truth <file>", "the true neighbours of each query (default: found by exact search)")
    .addOption(
      new Option("--dataset <name>", "sift1b, deep1b, generated-1b, or a prefix such as sift1b-10m")
        .argParser(parseDataset)
        .conflicts("base"),
    )
    .option("--rows <n>", "use only the first n rows", wholeNumber(1))
    .option(
      "--data <dir>",
      "a folder or s3:// prefix with the set's files (default: download them)",
    )
    .option("--download", "download into --data what it lacks")
    .option("--mirror <url>", "download from here, in place of the publisher", parseMirror)
    .addOption(
      new Option("--layout <name>", "default: whichever is there").choices(["big-ann", "texmex"]),
    )
    .optionsGroup("Index:")
    .option(
      "--index <spec>",
      "default: auto, or for a --dataset grouped IVF with 8-byte codes only",
    )
    .addOption(
      new Option("--metric <metric>", "default: the HDF5 file's own, or l2").choices(METRICS),
    )
    .option("--shards <n>", "how many parts the index has (default: 1)", wholeNumber(1))
    .option("--codes-only", "keep no original vectors")
    .option("--train <file>", "vectors to train on (default: a sample of the base)")
    .addOption(new Option("--learn", "train on the set's own learning vectors").conflicts("train"))
    .optionsGroup("Searches:")
    .option(
      "-k <n>",
      "neighbours for each query (default: 10, or 100 for a --dataset)",
      wholeNumber(1, MAX_K),
    )
    .option(
      "--recall <list>",
      `recall targets to sweep (default: ${DEFAULT_TARGETS})`,
      parseTargets,
    )
    .addOption(
      new Option(
        "--param <name=list>",
        "sweep a parameter instead, as in nprobe=8,16,32; repeatable",
      )
        .argParser(collectParamGrid)
        .conflicts("recall"),
    )
    .option(
      "--search-threads <n>",
      "threads for searching (default: as for building)",
      wholeNumber(1),
    )
    .optionsGroup("The run:")
    .option(
      "--out <dir>",
      "holds the results, and the state that a rerun goes on from",
      "nearfield-bench",
    )
    .option("--keep", "keep the collection for another run (the default for a --dataset)")
    .option("--no-keep", "remove the collection at the end")
    .option("--prepare", "only download the data and compute the ground truth")
    .addOption(
      new Option(
        "--clean",
        "only remove the collections of earlier runs with this --out",
      ).conflicts(["prepare", "keep"]),
    )
    .action(async (flags: BenchFlags, command: Command) => {
      const { bench } = await import("./action.ts");
      await bench(flags, { ...globalOptions(command), store: namedStore(command) });
    });
}
