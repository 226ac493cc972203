import type {
  Collection,
  CollectionInfo,
  GcOptions,
  ReindexOptions,
  TaskOptions,
} from "@nearfield/common";
import type { Command } from "commander";
import { summarizeCollection } from "../collection-text.ts";
import { withCollection, withDatabase } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { describeCollected } from "../job-text.ts";
import { parseDurationMs, wholeNumber } from "../option-values.ts";
import { printJson, printLines } from "../output.ts";
import { runTask } from "../task.ts";

type Rebuild = (collection: Collection, task: TaskOptions) => Promise<CollectionInfo>;

/** `compact`, `reindex` and `gc`. */
export function registerUpkeep(program: Command): void {
  program
    .command("compact")
    .description("index the recent writes, and rewrite segments without their dead rows")
    .argument("<name>", "the collection")
    .action((name: string) =>
      rebuild(program, name, (collection, task) => collection.compact(task)),
    );

  program
    .command("reindex")
    .description("build another index, or the same afresh, while searches and writes go on")
    .argument("<name>", "the collection")
    .option("--index <spec>", "an index spec such as IVF1024,PQ16, or auto")
    .option(
      "--bytes-per-vector <n>",
      "have auto choose the most accurate index within this memory",
      wholeNumber(1),
    )
    .option("--shards <n>", "how many parts the index has", wholeNumber(1))
    .option("--replicas <n>", "copies of each shard in a cluster", wholeNumber(1))
    .option("--train <file>", "train on these vectors, in place of the rows")
    .option("--train-queries <file>", "fit LeanVec, and calibrate recall, on these queries")
    .action((name: string, flags: ReindexOptions) =>
      rebuild(program, name, (collection, task) => collection.reindex({ ...flags, ...task })),
    );

  program
    .command("gc")
    .description("delete the stored objects that nothing needs any more")
    .option(
      "--grace <duration>",
      "keep what a reader this old could need, such as 30s or 2h (default: 10m)",
      parseDurationMs,
    )
    .action((flags: { grace?: number }) => collectGarbage(program, { graceMs: flags.grace }));
}

async function rebuild(program: Command, name: string, work: Rebuild): Promise<void> {
  const globals = globalOptions(program);
  const info = await withCollection(globals, name, (collection) =>
    runTask((task) => work(collection, task)),
  );
  await (globals.json ? printJson(info) : printLines([summarizeCollection(info)]));
}

async function collectGarbage(program: Command, options: GcOptions): Promise<void> {
  const globals = globalOptions(program);
  const report = await withDatabase(globals, (db) =>
    runTask((task) => db.gc({ ...options, ...task })),
  );
  await (globals.json ? printJson(report) : printLines([`Deleted ${describeCollected(report)}.`]));
}
