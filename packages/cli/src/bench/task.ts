import type { ProgressListener } from "../progress.ts";

/** The engine's `TaskOptions`, with steps of the benchmark's own. */
export interface Task {
  signal?: AbortSignal;
  onProgress?: ProgressListener;
}
