import type { BatchResult, VectorArray } from "@nearfield/common";
import type { RowCount, RowQuery, StoredRows } from "@nearfield/native";
import { ModelCache } from "../catalog/model-cache.ts";
import { openSegments } from "../catalog/open-index.ts";
import type { Environment } from "../environment.ts";
import { hideTouched } from "../log/log-view.ts";
import type { Snapshot } from "../log/snapshot.ts";
import type { ShardRequest, ShardScope, ShardTransport } from "./shard-transport.ts";
import { VersionViews } from "./version-views.ts";

/** Serves all shards in this process, as one set of mapped segments. */
export class LocalShards implements ShardTransport {
  readonly #models: ModelCache;
  readonly #views: VersionViews;

  constructor(environment: Environment) {
    this.#models = new ModelCache(environment);
    this.#views = new VersionViews(
      async (snapshot) =>
        openSegments(environment, await this.#models.of(snapshot), snapshot.manifest.segments),
      hideTouched,
    );
  }

  search(snapshot: Snapshot, queries: VectorArray, request: ShardRequest): Promise<BatchResult> {
    return this.#views.use(snapshot, request.filter, (set) => set.search(queries, request));
  }

  selectRows(
    snapshot: Snapshot,
    query: RowQuery,
    { filter, signal, isAlone }: ShardScope,
  ): Promise<StoredRows> {
    return this.#views.use(snapshot, filter, (set) => set.selectRows(query, { signal, isAlone }));
  }

  countRows(snapshot: Snapshot, { filter }: ShardScope): Promise<RowCount> {
    return this.#views.use(snapshot, filter, (set) => set.countRows());
  }

  release(name: string): void {
    this.#views.release(name);
    this.#models.forget(name);
  }

  close(): void {
    this.#views.close();
  }
}
