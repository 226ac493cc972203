import { constants, existsSync } from "node:fs";
import { access, statfs } from "node:fs/promises";
import { totalmem } from "node:os";
import { dirname, resolve } from "node:path";
import { messageOf } from "@nearfield/common";
import type { Command } from "commander";
import { withDatabase } from "../database.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { type GlobalOptions, globalOptions } from "../global-options.ts";
import { printJson, printLines } from "../output.ts";
import { counted, formatBytes, formatTable } from "../text.ts";
import { VERSION } from "../version.ts";

export function registerDoctor(program: Command): void {
  program
    .command("doctor")
    .description("check the installation, the CPU and the store")
    .action(async () => {
      const globals = globalOptions(program);
      const report = await examine(globals);
      if (!report.ok) process.exitCode = EXIT_FAILURE;
      await (globals.json ? printJson(report) : printLines(describe(report)));
    });
}

async function examine(globals: GlobalOptions) {
  const problems: string[] = [];
  const attempt = <T>(check: Promise<T>) =>
    check.catch((error: unknown) => void problems.push(messageOf(error)));
  const machine = await attempt(import("@nearfield/engine").then((e) => e.describeMachine()));
  const store = machine && (await attempt(examineStore(globals)));
  return {
    ok: problems.length === 0,
    version: VERSION,
    node: process.versions.node,
    platform: `${process.platform}-${process.arch}`,
    memoryBytes: Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY),
    ...machine,
    threads: globals.threads ?? machine?.defaultThreads,
    store,
    problems,
  };
}

/** Only looks: a store that does not exist yet is judged by the folder that would hold it. */
async function examineStore(globals: GlobalOptions) {
  const collections = (await withDatabase(globals, (db) => db.list())).length;
  const path = resolve(globals.store);
  let folder = path;
  while (!existsSync(folder)) folder = dirname(folder);
  const { bavail, bsize } = await statfs(folder);
  const writable = await access(folder, constants.W_OK).then(
    () => true,
    () => false,
  );
  return { path, collections, writable, freeBytes: bavail * bsize };
}

function describe(report: Awaited<ReturnType<typeof examine>>): string[] {
  const { store } = report;
  const storeText =
    store &&
    `${store.path}: ${counted(store.collections, "collection")}, ` +
      (store.writable ? `${formatBytes(store.freeBytes)} free` : "read-only");
  const facts = {
    nearfield: report.version,
    node: `${report.node} on ${report.platform}`,
    memory: formatBytes(report.memoryBytes),
    addon: report.addonPath ?? "not loaded",
    kernels: report.simd,
    cpu: report.cpuFeatures?.join(" "),
    threads: report.threads?.toString(),
    store: storeText,
  };
  const rows = Object.entries(facts).flatMap(([name, fact]) => (fact ? [[name, fact]] : []));
  const verdict = report.ok ? ["No problems found."] : report.problems.map((p) => `problem: ${p}`);
  return [...formatTable(rows, "ll"), "", ...verdict];
}
