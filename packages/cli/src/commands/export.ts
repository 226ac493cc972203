import { type Collection, rowLengthOf, type TaskOptions } from "@nearfield/common";
import type { Command } from "commander";
import { withCollection } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { parseFilter } from "../option-values.ts";
import { printJson, printLines, warn } from "../output.ts";
import { runTask } from "../task.ts";
import { counted } from "../text.ts";

interface ExportFlags {
  out: string;
  filter?: string;
}

export function registerExport(program: Command): void {
  program
    .command("export")
    .description("write a collection's rows to a file, in order of id")
    .argument("<name>", "the collection")
    .requiredOption(
      "--out <file>",
      ".jsonl, .csv or .parquet; or .npy, .fvecs or .bvecs for the vectors alone",
    )
    .option("--filter <expr>", "only the rows that pass it", parseFilter)
    .action(exportRows);
}

async function exportRows(name: string, flags: ExportFlags, command: Command): Promise<void> {
  const globals = globalOptions(command);
  const result = await withCollection(globals, name, (collection) =>
    runTask((task) => writeRows(collection, flags, task)),
  );
  for (const warning of result.warnings) warn(warning);
  const summary = `Exported ${counted(result.rows, "row")} to ${flags.out}.`;
  await (globals.json ? printJson(result) : printLines([summary]));
}

async function writeRows(
  collection: Collection,
  { out, filter }: ExportFlags,
  { signal, onProgress }: TaskOptions,
) {
  const { createRowWriter } = await import("@nearfield/formats");
  const info = await collection.info();
  const { rank, idType, elementType, attributes, codesOnly, count } = info;
  const writer = await createRowWriter(out, {
    dimension: rowLengthOf(info),
    rank,
    idType,
    elementType,
    attributes,
    hasVectors: !codesOnly,
  });
  const total = filter === undefined ? count : undefined;
  let done = 0;
  try {
    for await (const rows of collection.export({ filter, strong: true, signal })) {
      await writer.write(rows);
      done += rows.length;
      onProgress?.({ step: "read", done, total, unit: "rows" });
    }
    await writer.finish();
  } finally {
    await writer.abort();
  }
  return { rows: done, file: out, warnings: writer.warnings() };
}
