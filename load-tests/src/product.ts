/** nearfield as it ships: the built library and the built command, not their sources. */
import { cpus } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Database } from "@nearfield/common";
import type * as library from "../../src/index.ts";
import { type RunOptions, run } from "./child.ts";
import { ROOT } from "./paths.ts";

export const BIN = join(ROOT, "bin", "nearfield.js");

export function loadLibrary(): Promise<typeof library> {
  return import(pathToFileURL(join(ROOT, "dist", "index.js")).href);
}

export async function openStore(store: string, threads?: number): Promise<Database> {
  return (await loadLibrary()).open(store, { threads });
}

export function runCommand(args: readonly string[], options: RunOptions): Promise<string> {
  return run(process.execPath, [BIN, ...args], options);
}

/** The processor, and the kernels that nearfield chose for it. */
export async function describeHardware(): Promise<string> {
  const { describeMachine } = await import("@nearfield/engine");
  const { simd, defaultThreads } = describeMachine();
  return `${cpus()[0]?.model}, ${defaultThreads} cores, ${simd}, Node ${process.versions.node}`;
}
