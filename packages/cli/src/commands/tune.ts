import type { Command } from "commander";
import { describeCalibration } from "../collection-text.ts";
import { addColumnOptions, type ColumnFlags } from "../column-options.ts";
import { withCollection } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { namingItems } from "../naming-items.ts";
import { printJson, printLines } from "../output.ts";
import { runTask } from "../task.ts";

interface TuneFlags extends ColumnFlags {
  queries: string;
}

export function registerTune(program: Command): void {
  const command = program
    .command("tune")
    .description("calibrate --recall on your own queries")
    .argument("<name>", "the collection")
    .requiredOption("--queries <file>", "a file of typical queries");
  addColumnOptions(command).action(tune);
}

async function tune(name: string, flags: TuneFlags, command: Command): Promise<void> {
  const globals = globalOptions(command);
  const { readQueryFile } = await import("../search/query-file.ts");
  const info = await withCollection(globals, name, async (collection) => {
    const batch = await readQueryFile(flags.queries, flags, await collection.info());
    return namingItems("query", batch.nameOf, () =>
      runTask((task) => collection.tune(batch.vectors, task)),
    );
  });
  const summary = `Calibration of "${name}": ${describeCalibration(info)}.`;
  await (globals.json ? printJson(info) : printLines([summary]));
}
