// Each takes away one thing that a commit rests on, so that tests can show that the simulation notices.

import { hasCode } from "@nearfield/common";
import type { ObjectEntry } from "@nearfield/store";
import { FaultyStore, isCommitKey } from "./faulty-store.ts";

/** Both of two writers win a number. */
export class OverwritingStore extends FaultyStore {
  protected override land(key: string, bytes: Uint8Array): boolean {
    const { bucket } = this.network;
    if (isCommitKey(key)) bucket.delete([key]);
    return bucket.create(key, bytes);
  }
}

/** A commit is acknowledged though it may not be durable. */
export class HopefulStore extends FaultyStore {
  override create(key: string, parts: Uint8Array | readonly Uint8Array[]): Promise<boolean> {
    return super.create(key, parts).catch((error: unknown) => {
      if (this.hasCrashed || !isCommitKey(key) || !hasCode(error, "unavailable")) throw error;
      return true;
    });
  }
}

/** As if a writer did not check the floor after it had created a freed number in `folder`. */
export function hidingTheFloor(folder: "log" | "manifests"): typeof FaultyStore {
  return class extends FaultyStore {
    #isChecking = false;

    override async create(key: string, parts: Uint8Array | readonly Uint8Array[]) {
      const created = await super.create(key, parts);
      this.#isChecking =
        created && key.includes(`/${folder}/`) && this.network.bucket.recreated.includes(key);
      return created;
    }

    override async list(prefix: string, after?: string): Promise<ObjectEntry[]> {
      if (!this.#isChecking || !prefix.endsWith("/manifests/")) return super.list(prefix, after);
      this.#isChecking = false;
      return [];
    }
  };
}
