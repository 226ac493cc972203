import { extname, resolve } from "node:path";
import {
  type Collection,
  GRAPH_METRICS,
  GRAPH_STARTS,
  type Graph,
  type GraphSettings,
  invalid,
  MAX_GRAPH_K,
  messageOf,
  NearfieldError,
  type TaskOptions,
  toNearfieldError,
} from "@nearfield/common";
import type { GraphColumn, GraphWriter } from "@nearfield/formats";
import { type Command, Option } from "commander";
import { withCollection } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { parseRecall, parseSize, wholeNumber } from "../option-values.ts";
import { printJson, printLines, warn } from "../output.ts";
import { runTask } from "../task.ts";
import { counted } from "../text.ts";

interface GraphFlags extends Omit<GraphSettings, "taskBytes"> {
  out: string;
  distances?: string;
  ids?: string;
  taskMemory?: number;
  job?: string;
}

export function registerGraph(program: Command): void {
  const length = wholeNumber(1, MAX_GRAPH_K);
  program
    .command("graph")
    .description("write the nearest neighbours of every row, in order of id")
    .argument("<name>", "the collection")
    .option("-k <n>", "neighbours of each row (default: 20)", length)
    .requiredOption("--out <file>", ".ivecs or .npy; or .parquet, with ids and distances too")
    .option("--distances <file>", "write the distances to this .fvecs or .npy file")
    .option("--ids <file>", "write each row's own id to this .ivecs or .npy file")
    .addOption(new Option("--metric <metric>", "default: the collection's").choices(GRAPH_METRICS))
    .option("--list-size <n>", "neighbours kept during the build; more raise recall", length)
    .option(
      "--sample-rate <share>",
      "of a list that is joined in a round (default: 1)",
      parseRecall,
    )
    .addOption(new Option("--start <start>", "default: cells").choices(GRAPH_STARTS))
    .option("--seed <n>", "seeds the cells and the sampling (default: 0)", wholeNumber(0))
    .option("--partitions <n>", "tasks in each step (default: as memory needs)", wholeNumber(1))
    .option("--task-memory <size>", "what one task may hold (default: 256MiB)", parseSize)
    .option("--job <id>", "name the job; the same command then resumes it")
    .action(graph);
}

async function graph(name: string, flags: GraphFlags, command: Command): Promise<void> {
  const globals = globalOptions(command);
  const { isNumbered, ...result } = await withCollection(globals, name, (collection) =>
    runTask((task) => buildAndWrite(collection, flags, task)),
  );
  if (!isNumbered && !flags.ids && extname(flags.out).toLowerCase() !== ".parquet") {
    warn(`the ids are not 0, 1, 2, …, so row i of ${flags.out} is not id i; --ids lists them`);
  }
  const summary = `Wrote ${counted(result.k, "neighbour")} for each of ${counted(result.rows, "row")} to ${flags.out}.`;
  await (globals.json ? printJson({ ...result, file: flags.out }) : printLines([summary]));
}

async function buildAndWrite(collection: Collection, flags: GraphFlags, task: TaskOptions) {
  const { createGraphWriter } = await import("@nearfield/formats");
  const { out, distances, ids, taskMemory, job, ...settings } = flags;
  const files = Object.entries({ neighbours: out, distances, ids }).filter(([, path]) => path);
  if (new Set(files.map(([, path = ""]) => resolve(path))).size < files.length) {
    throw invalid("--out, --distances and --ids must name different files");
  }
  const { idType } = await collection.info();
  const writers: GraphWriter[] = [];
  try {
    // First, so that a file that cannot be written is found before the long work.
    for (const [column, path = ""] of files) {
      writers.push(await createGraphWriter(path, column as GraphColumn, idType));
    }
    const built = await collection.graph({
      ...settings,
      ...task,
      taskBytes: taskMemory,
      jobId: job,
    });
    const isNumbered = await write(built, writers, task).catch((cause: unknown) => {
      const cure = `the graph is kept, and the same settings with --job ${built.jobId} write it`;
      throw new NearfieldError(toNearfieldError(cause).code, `${messageOf(cause)}; ${cure}`, {
        cause,
      });
    });
    const { pages: _pages, drop, ...report } = built;
    await drop();
    return { ...report, isNumbered };
  } finally {
    for (const writer of writers) await writer.abort();
  }
}

/** Resolves to whether the ids are 0, 1, 2 and so on. */
async function write(built: Graph, writers: GraphWriter[], { signal, onProgress }: TaskOptions) {
  let done = 0;
  let isNumbered = true;
  for await (const page of built.pages({ signal })) {
    for (const writer of writers) await writer.write(page);
    done += page.ids.length;
    isNumbered = page.ids.at(-1) === BigInt(done - 1);
    onProgress?.({ step: "read", done, total: built.rows, unit: "rows" });
  }
  for (const writer of writers) await writer.finish();
  return isNumbered;
}
