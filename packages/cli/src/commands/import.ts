import {
  COLLECTION_METRICS,
  ID_TYPES,
  type ImportOptions,
  type ImportResult,
  invalid,
} from "@nearfield/common";
import { type Command, Option } from "commander";
import { summarizeCollection } from "../collection-text.ts";
import { addRowOptions, type RowFlags } from "../column-options.ts";
import { withDatabase } from "../database.ts";
import { type GlobalOptions, globalOptions } from "../global-options.ts";
import { parseP, wholeNumber } from "../option-values.ts";
import { printJson, printLines, warn } from "../output.ts";
import { runTask } from "../task.ts";
import { counted, formatDuration } from "../text.ts";

interface ImportFlags extends ImportOptions, RowFlags {
  detach?: boolean;
}

/** No option has a default here, so that an append can tell what was asked for from what was not. */
export function registerImport(program: Command): void {
  const command = program
    .command("import")
    .description("create a collection from files of vectors, or append to it")
    .argument("<name>", "the collection")
    .argument("<file...>", "files of vectors, in any format that nearfield reads")
    .option("--index <spec>", "an index spec such as IVF1024,PQ16 (default: auto)")
    .option(
      "--bytes-per-vector <n>",
      "have auto choose the most accurate index within this memory",
      wholeNumber(1),
    )
    .addOption(
      new Option("--metric <metric>", "the distance (default: l2, or l1 for subspaces)").choices(
        COLLECTION_METRICS,
      ),
    )
    .option(
      "--rank <n>",
      "each row is a basis of n vectors (default: the middle axis of a 3-D .npy)",
      wholeNumber(1),
    )
    .option("--p <p>", "of the metric lp, from 1 to 2", parseP)
    .option("--shards <n>", "how many parts the index has (default: 1)", wholeNumber(1))
    .option("--replicas <n>", "copies of each shard in a cluster (default: 1)", wholeNumber(1))
    .option("--train <file>", "train on these vectors, in place of a sample of the input")
    .option("--train-queries <file>", "fit LeanVec, and calibrate recall, on these queries")
    .option("--codes-only", "keep no original vectors, for the smallest index")
    .option("--rows <n>", "import only the first n rows", wholeNumber(1))
    .option("--seed <n>", "seeds sampling and training (default: 0)", wholeNumber(0))
    .option("--detach", "with --server: print the job's id, and do not wait for it");
  addRowOptions(command)
    .addOption(new Option("--id-type <type>", "how to read the ids").choices(ID_TYPES))
    .action(importFiles);
}

async function importFiles(name: string, files: string[], flags: ImportFlags, command: Command) {
  const globals = globalOptions(command);
  const { detach, attributeType: attributeTypes, ...settings } = flags;
  const options = { ...settings, attributeTypes };
  if (detach) return startJob(name, files, options, globals);
  const startMs = performance.now();
  const result = await withDatabase(globals, (db) =>
    runTask((task) => db.import(name, files, { ...options, ...task })),
  );
  const seconds = (performance.now() - startMs) / 1000;
  for (const warning of result.warnings) warn(warning);
  for (const column of Object.keys(attributeTypes ?? {})) {
    if (result.info.attributes.some((attribute) => attribute.name === column)) continue;
    warn(`--attribute-type names ${JSON.stringify(column)}, but no row has such an attribute`);
  }
  await (globals.json ? printJson({ ...result, seconds }) : printLines(summary(result, seconds)));
}

async function startJob(
  name: string,
  files: string[],
  options: ImportOptions,
  globals: GlobalOptions,
) {
  if (!globals.server) {
    throw invalid("--detach needs --server, as no other process would run the job");
  }
  const job = await withDatabase(globals, (db) =>
    runTask((task) => db.startImport(name, files, { ...options, ...task })),
  );
  await (globals.json ? printJson(job) : printLines([job.id]));
}

function summary({ rows, replaced, info }: ImportResult, seconds: number): string[] {
  const replacements = replaced > 0 ? `; ${counted(replaced, "row")} replaced by id` : "";
  return [
    `Imported ${counted(rows, "row")} in ${formatDuration(seconds)}${replacements}.`,
    summarizeCollection(info),
  ];
}
