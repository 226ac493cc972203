import { DEFAULT_K, DEFAULT_RECALL, MAX_K } from "@nearfield/common";
import { type Command, Option } from "commander";
import { addColumnOptions } from "../column-options.ts";
import { globalOptions } from "../global-options.ts";
import {
  collectList,
  collectParam,
  parseFilter,
  parseNumber,
  parseRecall,
  wholeNumber,
} from "../option-values.ts";
import type { SearchFlags } from "../search/search-flags.ts";

export function registerSearch(program: Command): void {
  const command = program
    .command("search")
    .description("find the rows nearest to each query, or those within a radius")
    .argument("<name>", "the collection");
  addQueryOptions(command)
    .option("--attributes [names]", "give each hit's attributes: all, or such as a,b", collectList)
    .option("--out <file>", "write the ids to a .ivecs, .npy, .csv or .jsonl file");
  addColumnOptions(command).action(async (name: string, flags: SearchFlags) => {
    const { runSearch } = await import("../search/run-search.ts");
    await runSearch(name, flags, globalOptions(program));
  });
}

/** The queries, and which rows to find for them. */
export function addQueryOptions(command: Command): Command {
  return command
    .addOption(new Option("--queries <file>", "a file of queries").conflicts(["vector", "id"]))
    .addOption(new Option("--vector <numbers>", "one query, such as 1,2,3").conflicts("id"))
    .option("--id <id>", "use this row's vector as the query")
    .option("-k <n>", "hits for each query", wholeNumber(1, MAX_K), DEFAULT_K)
    .addOption(
      new Option("--radius <distance>", "every row within it; exact without --recall or --param")
        .argParser(parseNumber)
        .conflicts("k"),
    )
    .addOption(
      new Option("--recall <target>", `the recall to aim for (default: ${DEFAULT_RECALL})`)
        .argParser(parseRecall)
        .conflicts(["exact", "param"]),
    )
    .addOption(new Option("--exact", "compare with every row").conflicts("param"))
    .option(
      "--param <name=value...>",
      "the index's own parameters, such as nprobe=32",
      collectParam,
    )
    .option("--filter <expr>", `only rows that pass it, such as "genre = 'jazz'"`, parseFilter)
    .option("--allow-partial", "in a cluster, leave out shards that have no live replica");
}
