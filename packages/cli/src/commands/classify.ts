import type { Command } from "commander";
import { addColumnOptions } from "../column-options.ts";
import { globalOptions } from "../global-options.ts";
import type { ClassifyFlags } from "../search/search-flags.ts";
import { addQueryOptions } from "./search.ts";

export function registerClassify(program: Command): void {
  const command = program
    .command("classify")
    .description("label each query by a majority vote of its nearest rows")
    .argument("<name>", "the collection")
    .requiredOption("--attribute <name>", "the attribute whose values the rows vote for");
  addQueryOptions(command).option("--out <file>", "write the labels to a .csv or .jsonl file");
  addColumnOptions(command).action(async (name: string, flags: ClassifyFlags) => {
    const { runClassify } = await import("../search/run-classify.ts");
    await runClassify(name, flags, globalOptions(program));
  });
}
