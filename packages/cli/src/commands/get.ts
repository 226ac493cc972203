import type { Command } from "commander";
import { withCollection } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { parseId } from "../ids.ts";
import { printLines, warn } from "../output.ts";
import { formatTable } from "../text.ts";

export function registerGet(program: Command): void {
  program
    .command("get")
    .description("print the rows with these ids")
    .argument("<name>", "the collection")
    .argument("<id...>", "the ids")
    .action(get);
}

async function get(name: string, texts: string[], _flags: unknown, command: Command) {
  const globals = globalOptions(command);
  const { formatAttributes, formatRowAsJson, formatVector } = await import("@nearfield/formats");
  const answers = await withCollection(globals, name, async (collection) => {
    const info = await collection.info();
    const ids = texts.map((text) => parseId(text, info, "an id"));
    return collection.get(ids, { strong: true });
  });
  for (const [index, text] of texts.entries()) {
    if (!answers[index]) warn(`collection "${name}" has no id ${JSON.stringify(text)}`);
  }

  const rows = answers.filter((row) => row !== undefined);
  if (globals.json || rows.length === 0) return printLines(rows.map(formatRowAsJson));
  const cells = rows.map(({ id, attributes = {}, vector }) => [
    String(id),
    formatAttributes(attributes),
    vector ? formatVector(vector) : "not kept",
  ]);
  await printLines(formatTable([["id", "attributes", "vector"], ...cells], "lll"));
}
