import type { Command } from "commander";
import { describeCollection } from "../collection-text.ts";
import { withCollection } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { printJson, printLines } from "../output.ts";

export function registerInfo(program: Command): void {
  program
    .command("info")
    .description("describe a collection")
    .argument("<name>", "the collection")
    .action(async (name: string) => {
      const globals = globalOptions(program);
      const info = await withCollection(globals, name, (collection) => collection.info());
      await (globals.json ? printJson(info) : printLines(describeCollection(info)));
    });
}
