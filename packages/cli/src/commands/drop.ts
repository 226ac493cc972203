import type { Command } from "commander";
import { withDatabase } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { printJson, printLines } from "../output.ts";

export function registerDrop(program: Command): void {
  program
    .command("drop")
    .description("delete a collection and all its data")
    .argument("<name>", "the collection")
    .action(async (name: string) => {
      const globals = globalOptions(program);
      await withDatabase(globals, (db) => db.drop(name));
      await (globals.json ? printJson({ dropped: name }) : printLines([`Dropped "${name}".`]));
    });
}
