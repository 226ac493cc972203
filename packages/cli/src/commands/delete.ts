import { type Collection, type DeleteTarget, invalid } from "@nearfield/common";
import { type Command, Option } from "commander";
import { withCollection } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { parseId } from "../ids.ts";
import { collectList, parseFilter } from "../option-values.ts";
import { printJson, printLines } from "../output.ts";
import { counted } from "../text.ts";

interface DeleteFlags {
  ids?: string[];
  filter?: string;
}

export function registerDelete(program: Command): void {
  program
    .command("delete")
    .description("delete rows by id, or by a filter")
    .argument("<name>", "the collection")
    .addOption(
      new Option("--ids <ids>", "such as 1,2,3").argParser(collectList).conflicts("filter"),
    )
    .option("--filter <expr>", 'such as "year < 1990"', parseFilter)
    .action(deleteRows);
}

async function deleteRows(name: string, flags: DeleteFlags, command: Command): Promise<void> {
  if ((flags.ids ?? flags.filter) === undefined) {
    throw invalid("there is nothing to delete; give --ids 1,2,3 or --filter EXPR");
  }
  const globals = globalOptions(command);
  await withCollection(globals, name, async (collection) => {
    const result = await collection.delete(await targetOf(flags, collection));
    const summary = `Deleted ${counted(result.deleted, "row")} from "${name}".`;
    await (globals.json ? printJson(result) : printLines([summary]));
  });
}

async function targetOf(
  { ids = [], filter }: DeleteFlags,
  collection: Collection,
): Promise<DeleteTarget> {
  if (filter !== undefined) return { filter };
  const info = await collection.info();
  return { ids: ids.map((text) => parseId(text, info, "one of --ids")) };
}
