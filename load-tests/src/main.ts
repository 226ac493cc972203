import { DEFAULT_K, DEFAULT_RECALL, MAX_K, METRICS, messageOf } from "@nearfield/common";
import { Command, InvalidArgumentError, Option } from "commander";
import { PHASE_NAMES } from "./cluster/phase.ts";
import { checkCluster } from "./commands/cluster.ts";
import { raceCodes } from "./commands/codes.ts";
import { prepareData } from "./commands/data.ts";
import { raceFilters } from "./commands/filters.ts";
import { compareGenerated } from "./commands/generated.ts";
import { GRAPH_DATASETS, raceGraphs } from "./commands/graphs.ts";
import { checkGrowth, parseSizes } from "./commands/growth.ts";
import { checkKnnGraph, GRAPH_PHASES } from "./commands/knn-graph.ts";
import { generateLoad } from "./commands/load.ts";
import { checkMethods, METHODS } from "./commands/methods.ts";
import { raceMrpt } from "./commands/mrpt.ts";
import { PART_NAMES, PEER_DATASETS, racePeers } from "./commands/peers.ts";
import { compareQuantizers } from "./commands/quantizers.ts";
import { checkRecall } from "./commands/recall.ts";
import { checkScale } from "./commands/scale.ts";
import { raceServers } from "./commands/servers.ts";
import { raceSnn } from "./commands/snn.ts";
import { checkWrites } from "./commands/writes.ts";
import { SERVER_NAMES } from "./contenders/servers.ts";
import { DATASET_NAMES, type DatasetName, USUAL_DATASETS } from "./datasets.ts";
import { RESULTS } from "./paths.ts";
import { PEER_NAMES } from "./peers/part.ts";
import { QUANTIZER_DATASETS } from "./quantizers/entries.ts";
import { collectParam, decimal, log, parseRecall, wholeNumber, withInterrupt } from "./toolkit.ts";

const datasets = (preset: readonly DatasetName[]) =>
  new Option("--dataset <name...>", "the data sets").choices(DATASET_NAMES).default(preset);
const metrics = (preset: string) =>
  new Option("--metric <metric...>", `default: ${preset}`).choices(METRICS);
const out = () =>
  new Option("--out <dir>", "where results are written").default(RESULTS, ".cache/results");
const dataset = () =>
  new Option("--dataset <name>", "the data set").choices(DATASET_NAMES).default("photo-sift");
const rounds = (preset: number) =>
  new Option("--rounds <n>", "timed runs of each side, of which the best counts")
    .argParser(wholeNumber(1))
    .default(preset);
const stockBlas = () =>
  new Option("--stock-blas", "leave Faiss's OpenBLAS on a slow fallback kernel if it picks one");
const peers = (names: readonly string[]) =>
  new Option("--peer <name...>", "whom to race").choices(names).default(names, "all");
const fresh = () => new Option("--fresh", "build and tune the peers anew, and keep nothing");
const fill = () =>
  new Option("--fill", "only build and tune the peers, for later runs").conflicts("fresh");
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
  .addOption(datasets(USUAL_DATASETS))
  .addOption(metrics("each data set's own"))
  .action(action(prepareData));
program
  .command("peers")
  .description("race Faiss, ScaNN and hnswlib at equal measured recall")
  .addOption(datasets(PEER_DATASETS))
  .addOption(peers(PEER_NAMES))
  .addOption(
    new Option("--only <part...>", "what to race").choices(PART_NAMES).default(PART_NAMES, "all"),
  )
  .addOption(rounds(3))
  .addOption(fresh())
  .addOption(fill())
  .addOption(stockBlas())
  .addOption(out())
  .action(action(racePeers));
program
  .command("servers")
  .description("race LanceDB and Milvus Lite with nearfield serve, from Python clients")
  .addOption(dataset())
  .addOption(peers(SERVER_NAMES))
  .addOption(rounds(3))
  .addOption(fresh())
  .addOption(fill())
  .addOption(out())
  .action(action(raceServers));
program
  .command("codes")
  .description("race Faiss's IMI and IVF-PQ with IMI, VLQ and GroupedIVF, at equal codes and R@10")
  .addOption(rounds(3))
  .addOption(stockBlas())
  .addOption(out())
  .action(action(raceCodes));
program
  .command("graphs")
  .description("race hnswlib and Faiss's HNSW with our graphs, at equal measured recall")
  .addOption(datasets(GRAPH_DATASETS).choices(GRAPH_DATASETS))
  .addOption(rounds(3))
  .addOption(out())
  .action(action(raceGraphs));
program
  .command("mrpt")
  .description("race PyPI's mrpt with our MRPT on Fashion-MNIST, at equal measured recall")
  .option("--queries <n>", "how many of the queries to use", wholeNumber(1), 1000)
  .addOption(rounds(3))
  .addOption(out())
  .action(action(raceMrpt));
program
  .command("quantizers")
  .description("compare the codecs, and Faiss's, by bytes, error, recall and rates")
  .addOption(datasets(QUANTIZER_DATASETS).choices(QUANTIZER_DATASETS))
  .option("--only <text...>", "measure the indexes whose names have one of these; keep the rest")
  .option("--resume", "measure only what the results do not have yet")
  .addOption(stockBlas())
  .addOption(out())
  .action(action(compareQuantizers));
program
  .command("methods")
  .description("check the papers' claims about their methods on real data")
  .addOption(
    new Option("--only <method...>", "which to check").choices(METHODS).default(METHODS, "all"),
  )
  .addOption(out())
  .action(action(checkMethods));
program
  .command("filters")
  .description("race Faiss's id selectors with filters of several shares, random and correlated")
  .addOption(rounds(3))
  .addOption(stockBlas())
  .addOption(out())
  .action(action(raceFilters));
program
  .command("writes")
  .description("measure upserts, and a collection after half its rows have been replaced")
  .addOption(dataset())
  .option("--batch <n>", "rows in each upsert", wholeNumber(1), 1000)
  .option("--float32", "write float32, whatever the data set's type")
  .addOption(rounds(5))
  .addOption(out())
  .action(action(checkWrites));
program
  .command("recall")
  .description("compare delivered recall with the target")
  .addOption(datasets(USUAL_DATASETS))
  .addOption(metrics("all"))
  .option("--index <spec>", "the index to build", "auto")
  .addOption(out())
  .action(action(checkRecall));
program
  .command("generated")
  .description("compare generated:sift with the real descriptors that it was fitted to")
  .option("--queries <n>", "queries of each kind", wholeNumber(1, 10_000), 5000)
  .addOption(out())
  .action(action(compareGenerated));
program
  .command("scale")
  .description("measure the time and memory of a large import, and a cold query")
  .option("--rows <n>", "rows of the larger import; the smaller has a tenth", wholeNumber(10), 1e7)
  .addOption(out())
  .action(action(checkScale));
program
  .command("growth")
  .description("build and search ever larger collections in a cluster that loses a builder")
  .addOption(
    new Option("--rows <sizes>", "generated rows, between commas")
      .argParser(parseSizes)
      .default([1e6, 1e7, 1e8], "1M,10M,100M"),
  )
  .option(
    "--index <spec>",
    "{cells} stands for about rows/1000 (default: OPQ8,GroupedIVF{cells}x64_Nerror,PQ8)",
  )
  .option("--shards <n>", "of each collection", wholeNumber(1), 4)
  .option("--param <name=value>", "a search parameter (default: nprobe=64)", collectParam)
  .addOption(out())
  .action(action(checkGrowth));
program
  .command("knn-graph")
  .description("race PyNNDescent, and build k-NN graphs in partitions and in a cluster")
  .addOption(new Option("--only <phase...>", "default: all").choices(GRAPH_PHASES))
  .addOption(
    new Option("--rows <sizes>", "first rows of photo-sift, between commas")
      .argParser(parseSizes)
      .default([1e5, 1e6], "100k,1M"),
  )
  .addOption(out())
  .action(action(checkKnnGraph));
program
  .command("snn")
  .description("race snnpy's radius search on Fashion-MNIST")
  .addOption(rounds(3))
  .addOption(out())
  .action(action(raceSnn));
program
  .command("cluster")
  .description("measure a cluster of real processes against embedded mode")
  .addOption(dataset())
  .addOption(new Option("--only <phase...>", "default: all").choices(PHASE_NAMES))
  .option("--shards <n>", "of the collection that is timed", wholeNumber(1), 3)
  .addOption(rounds(5))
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
