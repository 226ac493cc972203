import type { DeviceOptions, TaskOptions } from "@nearfield/common";
import { checkInteger, MAX_THREADS } from "@nearfield/common";
import { Runtime } from "@nearfield/native";
import { type LocalFiles, localFilesOf, type ObjectStore } from "@nearfield/store";
import type { RunStore } from "./build/held-runs.ts";
import { SharedModels } from "./catalog/shared-models.ts";

/** All that a build task or a searcher works with. */
export interface Environment {
  store: ObjectStore;
  /** The store's segments, as files that can be mapped. */
  files: LocalFiles;
  runtime: Runtime;
  models: SharedModels;
}

/** Its progress is that of the one task. */
export interface TaskContext extends Environment, TaskOptions {
  /** In place of the store, for the runs of map tasks. */
  runs?: RunStore;
}

export interface ProcessOptions extends DeviceOptions {
  /** Threads for searches and builds. Default: the processors that this process may use. */
  threads?: number;
  /** Where segments of an S3 store are kept. Default: `nearfield` in the user's cache folder. */
  cacheDir?: string;
  /** The most that the cache may hold. Default: a share of the free disk. */
  cacheBytes?: number;
}

export function createEnvironment(store: ObjectStore, options: ProcessOptions): Environment {
  const { threads, cacheDir, cacheBytes } = options;
  if (threads !== undefined) checkInteger("threads", threads, 1, MAX_THREADS);
  if (cacheBytes !== undefined) checkInteger("cacheBytes", cacheBytes, 1, Number.MAX_SAFE_INTEGER);
  const runtime = new Runtime(threads, options);
  const verify = (path: string): Promise<void> => runtime.verifySegment(path);
  return {
    store,
    runtime,
    models: new SharedModels(),
    files: localFilesOf(store, { folder: cacheDir, budgetBytes: cacheBytes, verify }),
  };
}

export function closeEnvironment({ store, runtime, models }: Environment): void {
  models.close();
  runtime.close();
  store.close();
}
