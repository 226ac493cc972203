import { resolve } from "node:path";
import {
  CLUSTER_METRICS,
  type ClusterSettings,
  type Collection,
  DEFAULT_CLUSTER_SCALE,
  invalid,
} from "@nearfield/common";
import type { ClusterWriter } from "@nearfield/formats";
import { type Command, Option } from "commander";
import { addColumnOptions, type ColumnFlags } from "../column-options.ts";
import { withCollection } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { withInterrupt } from "../interrupt.ts";
import { namingItems } from "../naming-items.ts";
import { parseFilter, parseNumber, wholeNumber } from "../option-values.ts";
import { printJson, printLines, warn } from "../output.ts";
import { counted } from "../text.ts";

interface ClusterFlags extends ClusterSettings, ColumnFlags {
  out: string;
  filter?: string;
  points?: string;
  pointsOut?: string;
}

export function registerCluster(program: Command): void {
  const command = program
    .command("cluster")
    .description("write the label of every row's cluster, in order of id")
    .argument("<name>", "the collection")
    .addOption(
      new Option("--radius <distance>", "of a group of rows, in the unit of the distance")
        .argParser(parseNumber)
        .conflicts("relativeRadius"),
    )
    .option(
      "--relative-radius <share>",
      "the same, as a share of the rows' median distance from their mean",
      parseNumber,
    )
    .requiredOption("--out <file>", ".npy or .ivecs; or .csv, .jsonl or .parquet, with ids too")
    .option(
      "--scale <factor>",
      `join groups within this many radii, 1 to 2 (default: ${DEFAULT_CLUSTER_SCALE})`,
      parseNumber,
    )
    .option("--min-size <n>", "the rows of a smaller cluster get the label -1", wholeNumber(1))
    .option("--reassign", "move those rows to the nearest cluster instead")
    .addOption(
      new Option("--metric <metric>", "default: the collection's").choices(CLUSTER_METRICS),
    )
    .option("--filter <expr>", "only rows that pass it", parseFilter)
    .option("--points <file>", "also label these vectors, by the nearest cluster")
    .option("--points-out <file>", "where their labels go");
  addColumnOptions(command).action(cluster);
}

async function cluster(name: string, flags: ClusterFlags, command: Command): Promise<void> {
  checkFlags(flags);
  const globals = globalOptions(command);
  const { ids, labels, pointLabels, ...report } = await withCollection(
    globals,
    name,
    (collection) => withInterrupt((signal) => clusterAndWrite(collection, flags, signal)),
  );
  const rows = ids.length;
  if (rows > 0 && ids.at(-1) !== BigInt(rows - 1) && /\.(npy|ivecs)$/i.test(flags.out)) {
    warn(`the ids are not 0, 1, 2, …, so row i of ${flags.out} is not id i; .csv lists them`);
  }
  const found = `${counted(report.clusters, "cluster")} and ${counted(report.outliers, "outlier")}`;
  const summary = `Wrote the labels of ${counted(rows, "row")} to ${flags.out}: ${found}.`;
  await (globals.json ? printJson({ ...report, rows, file: flags.out }) : printLines([summary]));
}

function checkFlags({ radius, relativeRadius, out, points, pointsOut }: ClusterFlags): void {
  if ((radius ?? relativeRadius) === undefined) throw invalid("give --radius or --relative-radius");
  if ((points === undefined) !== (pointsOut === undefined)) {
    throw invalid("give both --points and --points-out, or neither");
  }
  const paths = [out, points, pointsOut].flatMap((path) => (path ? [resolve(path)] : []));
  if (new Set(paths).size < paths.length) {
    throw invalid("--out, --points and --points-out must name different files");
  }
}

async function clusterAndWrite(collection: Collection, flags: ClusterFlags, signal: AbortSignal) {
  const { createClusterWriter } = await import("@nearfield/formats");
  const { readQueryFile } = await import("../search/query-file.ts");
  const info = await collection.info();
  const points = flags.points ? await readQueryFile(flags.points, flags, info) : undefined;
  const writers: ClusterWriter[] = [];
  try {
    // First, so that a file that cannot be written is found before the long work.
    writers.push(await createClusterWriter(flags.out, info.idType));
    if (flags.pointsOut) writers.push(await createClusterWriter(flags.pointsOut, "uint64"));
    const found = await namingItems("point", points?.nameOf ?? String, () =>
      collection.cluster({ ...flags, points: points?.vectors, strong: true, signal }),
    );
    await writers[0]?.write(found);
    const numbers = new BigUint64Array(found.pointLabels.length).map((_, row) => BigInt(row));
    await writers[1]?.write({ ids: numbers, labels: found.pointLabels });
    for (const writer of writers) await writer.finish();
    return found;
  } finally {
    for (const writer of writers) await writer.abort();
  }
}
