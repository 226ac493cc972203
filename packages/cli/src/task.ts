import type { TaskOptions } from "@nearfield/common";
import { withInterrupt } from "./interrupt.ts";
import { withProgress } from "./progress.ts";

/** Runs a long call of the engine with its progress on stderr, and lets Ctrl-C cancel it. */
export function runTask<T>(work: (options: TaskOptions) => Promise<T>): Promise<T> {
  return withInterrupt((signal) => withProgress((onProgress) => work({ signal, onProgress })));
}
