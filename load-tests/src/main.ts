import { METRICS, messageOf } from "@nearfield/common";
import { Command, Option } from "commander";
import { prepareData } from "./commands/data.ts";
import { raceFaiss } from "./commands/faiss.ts";
import { checkRecall } from "./commands/recall.ts";
import { checkScale } from "./commands/scale.ts";
import { DATASET_NAMES, type DatasetName } from "./datasets.ts";
import { RESULTS } from "./paths.ts";
import { log, wholeNumber, withInterrupt } from "./toolkit.ts";

const datasets = (preset: readonly DatasetName[]) =>
  new Option("--dataset <name...>", "the data sets").choices(DATASET_NAMES).default(preset);
const metrics = (preset: string) =>
  new Option("--metric <metric...>", `default: ${preset}`).choices(METRICS);
const out = () =>
  new Option("--out <dir>", "where results are written").default(RESULTS, ".cache/results");

/** A benchmark resolves to whether every target was met, which becomes the exit status. */
function action<Flags>(benchmark: (flags: Flags, signal: AbortSignal) => Promise<boolean>) {
  return async (flags: Flags) => {
    process.exitCode = (await withInterrupt((signal) => benchmark(flags, signal))) ? 0 : 1;
  };
}

const program = new Command("load-tests");
program
  .command("data")
  .description("prepare the data sets and their ground truth")
  .addOption(datasets(DATASET_NAMES))
  .addOption(metrics("each data set's own"))
  .action(action(prepareData));
program
  .command("faiss")
  .description("race Faiss at equal measured recall")
  .addOption(datasets(["photo-sift"]))
  .option("--rounds <n>", "timed runs of each entrant, of which the best counts", wholeNumber(1), 3)
  .option("--stock-blas", "leave Faiss's OpenBLAS on a slow fallback kernel if it picks one")
  .addOption(out())
  .action(action(raceFaiss));
program
  .command("recall")
  .description("compare delivered recall with the target")
  .addOption(datasets(DATASET_NAMES))
  .addOption(metrics("all"))
  .option("--index <spec>", "the index to build", "auto")
  .addOption(out())
  .action(action(checkRecall));
program
  .command("scale")
  .description("measure the time and memory of a large import, and a cold query")
  .option("--rows <n>", "rows of the larger import; the smaller has a tenth", wholeNumber(10), 1e7)
  .addOption(out())
  .action(action(checkScale));

await program.parseAsync().catch((error: unknown) => {
  log(`error: ${messageOf(error)}`);
  process.exitCode = 1;
});
