import { DEFAULT_K, DEFAULT_RECALL, MAX_K, METRICS, messageOf } from "@nearfield/common";
import { Command, InvalidArgumentError, Option } from "commander";
import { PHASE_NAMES } from "./cluster/phase.ts";
import { checkCluster } from "./commands/cluster.ts";
import { prepareData } from "./commands/data.ts";
import { raceFaiss } from "./commands/faiss.ts";
import { generateLoad } from "./commands/load.ts";
import { checkRecall } from "./commands/recall.ts";
import { checkScale } from "./commands/scale.ts";
import { DATASET_NAMES, type DatasetName } from "./datasets.ts";
import { RESULTS } from "./paths.ts";
import { decimal, log, parseRecall, wholeNumber, withInterrupt } from "./toolkit.ts";

const datasets = (preset: readonly DatasetName[]) =>
  new Option("--dataset <name...>", "the data sets").choices(DATASET_NAMES).default(preset);
const metrics = (preset: string) =>
  new Option("--metric <metric...>", `default: ${preset}`).choices(METRICS);
const out = () =>
  new Option("--out <dir>", "where results are written").default(RESULTS, ".cache/results");
const seed = () =>
  new Option("--seed <n>", "decides the arrival times").argParser(wholeNumber(0)).default(0);

function positive(text: string): number {
  const value = decimal(text);
  if (value > 0 && Number.isFinite(value)) return value;
  throw new InvalidArgumentError("Give a number above 0.");
}

function collectCount(text: string, earlier: number[] = []): number[] {
  return [...earlier, wholeNumber(1)(text)];
}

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
program
  .command("cluster")
  .description("measure a cluster of real processes against embedded mode")
  .addOption(
    new Option("--dataset <name>", "the data set").choices(DATASET_NAMES).default("photo-sift"),
  )
  .addOption(new Option("--only <phase...>", "default: all").choices(PHASE_NAMES))
  .option("--shards <n>", "of the collection that is timed", wholeNumber(1), 3)
  .option("--rounds <n>", "timed runs of each side, of which the best counts", wholeNumber(1), 5)
  .option("--batch <n...>", "queries in a batch (default: all, and 1000)", collectCount)
  .option("--soak-minutes <minutes>", "how long the soak lasts", positive, 10)
  .option("--soak-rate <rate>", "single queries a second in the soak", positive, 500)
  .addOption(seed())
  .addOption(out())
  .action(action(checkCluster));
program
  .command("load")
  .description("send an open loop of searches to a server of your own")
  .requiredOption("--server <host:port>", "a coordinator, or nearfield serve")
  .requiredOption("--collection <name>", "the collection to search")
  .requiredOption("--queries <file>", "a file of queries, which are sent over and over")
  .requiredOption("--rate <rate>", "requests a second", positive)
  .requiredOption("--seconds <seconds>", "how long to send", positive)
  .option("--batch <n>", "queries in each request", wholeNumber(1), 1)
  .option("-k <n>", "hits for each query", wholeNumber(1, MAX_K), DEFAULT_K)
  .option("--recall <target>", "the recall to aim for", parseRecall, DEFAULT_RECALL)
  .addOption(seed())
  .addOption(out())
  .action(action(generateLoad));

await program.parseAsync().catch((error: unknown) => {
  log(`error: ${messageOf(error)}`);
  process.exitCode = 1;
});
