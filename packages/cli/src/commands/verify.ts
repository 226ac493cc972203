import { NearfieldError } from "@nearfield/common";
import type { Command } from "commander";
import { withCollection } from "../database.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { globalOptions } from "../global-options.ts";
import { printJson, printLines } from "../output.ts";
import { runTask } from "../task.ts";
import { counted, formatBytes } from "../text.ts";

export function registerVerify(program: Command): void {
  program
    .command("verify")
    .description("check every stored byte of a collection against its checksum")
    .argument("<name>", "the collection")
    .action(verify);
}

async function verify(name: string, _flags: unknown, command: Command): Promise<void> {
  const globals = globalOptions(command);
  const report = await withCollection(globals, name, (collection) =>
    runTask((task) => collection.verify(task)),
  );
  const { objects, bytes, problems } = report;
  const ok = problems.length === 0;
  // Before printing, so that it holds when the reader of stdout has gone.
  if (!ok) process.exitCode = EXIT_FAILURE;

  const intact = `"${name}" is intact: ${counted(objects, "object")}, ${formatBytes(bytes)}.`;
  await (globals.json ? printJson({ ok, ...report }) : printLines(ok ? [intact] : problems));
  if (ok) return;
  throw new NearfieldError(
    "data_loss",
    `collection "${name}" has ${counted(problems.length, "damaged or missing object")}; ` +
      "restore the store from a copy, or drop the collection and import it again",
  );
}
