import { DEFAULT_K, MAX_K, METRICS } from "@nearfield/common";
import { type Command, Option } from "commander";
import { globalOptions } from "../global-options.ts";
import { wholeNumber } from "../option-values.ts";
import type { BenchFlags } from "./action.ts";
import { collectParamGrid, DEFAULT_TARGETS, parseTargets } from "./settings.ts";

export function registerBench(program: Command): void {
  program
    .command("bench")
    .description("measure the recall and speed of an index on your own files")
    .requiredOption("--base <file>", "vectors to index; an ann-benchmarks HDF5 file needs no other")
    .option("--queries <file>", "vectors to search for")
    .option("--truth <file>", "the true neighbours of each query (default: found by exact search)")
    .option("--index <spec>", "the index to build (default: auto)")
    .addOption(
      new Option("--metric <metric>", "default: the HDF5 file's own, or l2").choices(METRICS),
    )
    .option("-k <n>", "neighbours for each query", wholeNumber(1, MAX_K), DEFAULT_K)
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
    .option("--train <file>", "vectors to train on (default: a sample of the base)")
    .option("--codes-only", "keep no original vectors")
    .option("--out <dir>", "where bench.json and bench.svg are written", "nearfield-bench")
    .action(async (flags: BenchFlags, command: Command) => {
      const { bench } = await import("./action.ts");
      await bench(flags, globalOptions(command));
    });
}
