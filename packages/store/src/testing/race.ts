import { type ChildProcess, fork } from "node:child_process";
import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "tsdown";
import { onTestFinished } from "vitest";

/** Inside the checkout, so that the bundle finds the packages that it imports. */
const CACHE = fileURLToPath(new URL("../../../../.cache", import.meta.url));

/** Node 20 cannot run TypeScript. */
async function bundleRacer(): Promise<string> {
  await mkdir(CACHE, { recursive: true });
  const outDir = await mkdtemp(join(CACHE, "racer-"));
  onTestFinished(() => rm(outDir, { recursive: true }));
  await build({
    config: false,
    entry: fileURLToPath(new URL("racer.ts", import.meta.url)),
    outDir,
    dts: false,
    logLevel: "error",
  });
  return join(outDir, "racer.mjs");
}

function nextMessage(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve, reject) => {
    child.once("message", resolve);
    child.once("close", (code) => reject(new Error(`a racer exited with ${code}`)));
  });
}

/** Races one process for each name. Resolves to the numbers that each has won. */
export async function raceProcesses(
  location: string,
  names: readonly string[],
  count: number,
): Promise<number[][]> {
  const racer = await bundleRacer();
  const children = names.map((name) =>
    fork(racer, [location, name, String(count)], { execArgv: [] }),
  );
  onTestFinished(() => {
    for (const child of children) child.kill();
  });
  await Promise.all(children.map(nextMessage));
  const results = Promise.all(children.map(nextMessage));
  for (const child of children) child.send("start");
  return (await results) as number[][];
}
