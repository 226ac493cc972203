import type { Database } from "@nearfield/common";
import { FolderStore } from "@nearfield/store";
import type { BuildBudget } from "../build/budget.ts";
import { openEmbedded } from "../open.ts";
import { Workspace } from "./workspace.ts";

/** About 250 rows to a map task, and 300 to a segment. */
export const TINY_BUDGET: BuildBudget = {
  rangeBytes: 32_000,
  segmentBytes: 32_000,
  sampleBytes: 128_000,
};

/** A folder store that lets a test step in at each write. */
export class WatchedStore extends FolderStore {
  /** Stands in for each `create`; `write` does the real one. */
  onCreate = (_key: string, write: () => Promise<boolean>): Promise<boolean> => write();

  override create(key: string, parts: Uint8Array | readonly Uint8Array[]): Promise<boolean> {
    return this.onCreate(key, () => super.create(key, parts));
  }

  /** Runs `intrude` once, just before the next write of a key that contains `part`. */
  before(part: string, intrude: () => Promise<unknown>): void {
    let intruding: Promise<unknown> | undefined;
    this.onCreate = async (key, write) => {
      if (key.includes(part)) intruding ??= intrude();
      await intruding;
      return write();
    };
  }

  /** Those that contain `part`. */
  async keys(part = ""): Promise<string[]> {
    return (await this.list("collections/"))
      .map(({ key }) => key)
      .filter((key) => key.includes(part));
  }
}

export interface Embedded {
  space: Workspace;
  store: WatchedStore;
}

export async function embedded(
  options: Parameters<typeof openEmbedded>[1] = {},
): Promise<Embedded> {
  let store!: WatchedStore;
  const space = await Workspace.create((folder): Database => {
    store = new WatchedStore(folder);
    return openEmbedded(store, { threads: 2, ...options });
  });
  return { space, store };
}

/** A second database on the same store, as another process would have. It does no upkeep. */
export function rivalOf({ storeFolder }: Workspace): Promise<Workspace> {
  return Workspace.create(() =>
    openEmbedded(new FolderStore(storeFolder), { threads: 1, upkeep: false }),
  );
}
