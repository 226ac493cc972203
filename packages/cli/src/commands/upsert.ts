import type { Command } from "commander";
import { addRowOptions, type RowFlags } from "../column-options.ts";
import { withDatabase } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { printJson, printLines, warn } from "../output.ts";
import { runTask } from "../task.ts";
import { counted } from "../text.ts";

export function registerUpsert(program: Command): void {
  const command = program
    .command("upsert")
    .description("write rows to a collection, each in place of any with its id")
    .argument("<name>", "the collection")
    .argument("<file...>", "JSON Lines, CSV or Parquet files of rows with ids");
  addRowOptions(command).action(upsert);
}

async function upsert(name: string, files: string[], flags: RowFlags, command: Command) {
  const globals = globalOptions(command);
  const { upsertFiles } = await import("../rows/upsert-files.ts");
  await withDatabase(globals, async (db) => {
    const result = await runTask((task) => upsertFiles(db, name, files, { ...flags, ...task }));
    for (const warning of result.warnings) warn(warning);
    const summary = `Wrote ${counted(result.rows, "row")} to "${name}".`;
    await (globals.json ? printJson(result) : printLines([summary]));
  });
}
