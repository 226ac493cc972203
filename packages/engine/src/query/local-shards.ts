import type { BatchResult, IdArray, VectorArray } from "@nearfield/common";
import type { SegmentSet, StoredRows } from "@nearfield/native";
import type { Snapshot } from "../catalog/catalog.ts";
import { loadModelOf, openSegments } from "../catalog/open-index.ts";
import type { Environment } from "../environment.ts";
import { SharedResource } from "../shared-resource.ts";
import type { ShardRequest, ShardTransport } from "./shard-transport.ts";

/** Serves all shards in this process, as one set of mapped segments. */
export class LocalShards implements ShardTransport {
  readonly #current = new Map<string, { number: number; segments: SharedResource<SegmentSet> }>();

  constructor(private readonly environment: Environment) {}

  search(snapshot: Snapshot, queries: VectorArray, request: ShardRequest): Promise<BatchResult> {
    return this.#use(snapshot, (segments) => segments.search(queries, request));
  }

  findRows(snapshot: Snapshot, ids: IdArray, signal?: AbortSignal): Promise<StoredRows> {
    return this.#use(snapshot, (segments) => segments.findRows(ids, { signal }));
  }

  release(name: string): void {
    this.#current.get(name)?.segments.retire();
    this.#current.delete(name);
  }

  close(): void {
    for (const name of [...this.#current.keys()]) this.release(name);
  }

  #use<T>(snapshot: Snapshot, work: (segments: SegmentSet) => Promise<T>): Promise<T> {
    const { name, number } = snapshot;
    const current = this.#current.get(name);
    if (current?.number === number) return current.segments.use(work);

    const segments = new SharedResource(this.#open(snapshot));
    const result = segments.use(work);
    if (current && current.number > number) {
      segments.retire();
      return result;
    }
    this.release(name);
    this.#current.set(name, { number, segments });
    // A failure is not remembered: the next call tries again.
    segments.opened.catch(
      () => this.#current.get(name)?.segments === segments && this.release(name),
    );
    return result;
  }

  async #open({ manifest }: Snapshot): Promise<SegmentSet> {
    return openSegments(
      this.environment,
      await loadModelOf(this.environment, manifest),
      manifest.segments,
    );
  }
}
