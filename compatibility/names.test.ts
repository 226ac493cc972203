// What programs are written against. A line of these files may be added, but never changed or
// removed: see docs/upgrades.md. `npx vitest run compatibility/names -u` records additions.

import { readdirSync, readFileSync } from "node:fs";
import type { Command } from "commander";
import ts from "typescript";
import { expect, test } from "vitest";
import { createProgram } from "../packages/cli/src/program.ts";
import { partPatterns } from "./testing/parts.ts";

const DIST = new URL("../dist/", import.meta.url);

function statementsOf(name: string): { statement: ts.Statement; text: string }[] {
  const source = readFileSync(new URL(name, DIST), "utf8");
  const file = ts.createSourceFile(name, source, ts.ScriptTarget.Latest);
  const printer = ts.createPrinter({ removeComments: true });
  return file.statements.map((statement) => ({
    statement,
    text: printer.printNode(ts.EmitHint.Unspecified, statement, file),
  }));
}

function exportsOf(name: string): string[] {
  return statementsOf(name)
    .flatMap(({ statement }) => {
      const clause = ts.isExportDeclaration(statement) ? statement.exportClause : undefined;
      return clause && ts.isNamedExports(clause) ? clause.elements : [];
    })
    .map((element) => `// ${name} exports ${element.name.text}`)
    .sort();
}

test("the library's types are as recorded", async () => {
  const declarations = readdirSync(DIST)
    .filter((name) => name.endsWith(".d.ts"))
    .flatMap(statementsOf)
    .filter(({ statement }) => !ts.isImportDeclaration(statement))
    .filter(({ statement }) => !ts.isExportDeclaration(statement))
    .map(({ text }) => text)
    .sort();
  const lines = [...exportsOf("index.d.ts"), ...exportsOf("client.d.ts"), ...declarations];
  await expect(`${lines.join("\n")}\n`).toMatchFileSnapshot("fixtures/library.txt");
});

function usageOf(command: Command, parents = ""): string[] {
  const name = `${parents}${command.name()}`;
  const positional = command.registeredArguments.map(
    (argument) =>
      ` ${argument.name()}${argument.variadic ? "..." : ""}${argument.required ? "" : "?"}`,
  );
  const flags = command.options.map(({ flags, envVar, argChoices }) =>
    [name, flags, argChoices?.join("|"), envVar].filter(Boolean).join(" "),
  );
  const below = command.commands.flatMap((child) => usageOf(child, `${name} `));
  return [name + positional.join(""), ...flags, ...below];
}

test("the commands, flags and variables are as recorded", async () => {
  const lines = usageOf(createProgram()).sort();
  await expect(`${lines.join("\n")}\n`).toMatchFileSnapshot("fixtures/command-line.txt");
});

test("the parts of specs are as recorded", async () => {
  const lines = partPatterns().map(({ pattern }) => pattern);
  await expect(`${lines.sort().join("\n")}\n`).toMatchFileSnapshot("fixtures/parts.txt");
});
