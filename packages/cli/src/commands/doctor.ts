import { constants, existsSync } from "node:fs";
import { access, statfs } from "node:fs/promises";
import { totalmem } from "node:os";
import { dirname, resolve } from "node:path";
import { isS3Input, messageOf } from "@nearfield/common";
import type { Command } from "commander";
import { withDatabase } from "../database.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { type GlobalOptions, globalOptions } from "../global-options.ts";
import { printJson, printLines } from "../output.ts";
import { connectToServer } from "../server-connection.ts";
import { counted, formatBytes, formatTable } from "../text.ts";
import { VERSION } from "../version.ts";

export function registerDoctor(program: Command): void {
  program
    .command("doctor")
    .description("check the installation, the CPU, the GPUs, and the store or the server")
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
  const loading = import("@nearfield/engine").then((engine) => engine.describeMachine());
  // A client needs no addon.
  const machine = await (globals.server ? loading.catch(() => undefined) : attempt(loading));
  const gpus = machine && (await attempt(examineGpus(globals)));
  const store = machine && !globals.server ? await attempt(examineStore(globals)) : undefined;
  const server = globals.server ? await attempt(examineServer(globals.server, globals)) : undefined;
  return {
    ok: problems.length === 0,
    version: VERSION,
    node: process.versions.node,
    platform: `${process.platform}-${process.arch}`,
    memoryBytes: Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY),
    ...machine,
    gpus: gpus?.names,
    gpuAbsence: gpus?.absence,
    threads: globals.threads ?? machine?.defaultThreads,
    store,
    server,
    problems,
  };
}

async function examineGpus(globals: GlobalOptions) {
  return (await import("@nearfield/engine")).findGpus(globals);
}

/** Only looks: a store that does not exist yet is judged by the folder that would hold it. */
async function examineStore(globals: GlobalOptions) {
  const collections = (await withDatabase({ ...globals, device: "cpu" }, (db) => db.list())).length;
  if (isS3Input(globals.store)) return { path: globals.store, collections };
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

async function examineServer(address: string, globals: GlobalOptions) {
  const db = await connectToServer(address, globals);
  try {
    const { searchers } = await db.cluster();
    return { address, collections: (await db.list()).length, searchers };
  } finally {
    await db.close();
  }
}

function describe(report: Awaited<ReturnType<typeof examine>>): string[] {
  const { store, server } = report;
  const room = store?.writable ? `, ${formatBytes(store.freeBytes)} free` : ", read-only";
  const storeText =
    store &&
    `${store.path}: ${counted(store.collections, "collection")}${store.writable === undefined ? "" : room}`;
  const serverText =
    server &&
    `${server.address}: ${counted(server.collections, "collection")}, ` +
      counted(server.searchers.length, "searcher");
  const facts = {
    nearfield: report.version,
    node: `${report.node} on ${report.platform}`,
    memory: formatBytes(report.memoryBytes),
    addon: report.addonPath ?? "not loaded",
    kernels: report.simd,
    cpu: report.cpuFeatures?.join(" "),
    gpus: report.gpuAbsence ? `none: ${report.gpuAbsence}` : report.gpus?.join(", "),
    threads: report.threads?.toString(),
    store: storeText,
    server: serverText,
  };
  const rows = Object.entries(facts).flatMap(([name, fact]) => (fact ? [[name, fact]] : []));
  const verdict = report.ok ? ["No problems found."] : report.problems.map((p) => `problem: ${p}`);
  return [...formatTable(rows, "ll"), "", ...verdict];
}
