import type { BatchResult, IdArray, VectorArray } from "@nearfield/common";
import type { ScanRequest, SegmentSet, StoredRows } from "@nearfield/native";
import type { Snapshot } from "../catalog/catalog.ts";
import { loadModel, openSegments } from "../catalog/open-index.ts";
import type { Environment } from "../environment.ts";
import type { ShardTransport } from "./shard-transport.ts";

interface Mapping {
  number: number;
  segments: Promise<SegmentSet>;
  /** The calls that use it, and one more while it is the collection's current mapping. */
  users: number;
}

/** Serves all shards in this process, as one set of mapped segments. */
export class LocalShards implements ShardTransport {
  readonly #current = new Map<string, Mapping>();

  constructor(private readonly environment: Environment) {}

  search(snapshot: Snapshot, queries: VectorArray, request: ScanRequest): Promise<BatchResult> {
    return this.#use(snapshot, (segments) => segments.search(queries, request));
  }

  findRows(snapshot: Snapshot, ids: IdArray): Promise<StoredRows> {
    return this.#use(snapshot, (segments) => segments.findRows(ids));
  }

  release(name: string): void {
    const mapping = this.#current.get(name);
    this.#current.delete(name);
    if (mapping) leave(mapping);
  }

  close(): void {
    for (const name of [...this.#current.keys()]) this.release(name);
  }

  async #use<T>(snapshot: Snapshot, work: (segments: SegmentSet) => Promise<T>): Promise<T> {
    const mapping = this.#mappingOf(snapshot);
    mapping.users++;
    try {
      return await work(await mapping.segments);
    } finally {
      leave(mapping);
    }
  }

  #mappingOf(snapshot: Snapshot): Mapping {
    const { name, number } = snapshot;
    const current = this.#current.get(name);
    if (current?.number === number) return current;
    const mapping: Mapping = { number, segments: this.#open(snapshot), users: 0 };
    if (current && current.number > number) return mapping;

    this.release(name);
    this.#current.set(name, mapping);
    mapping.users++;
    // A failure is not remembered: the next call tries again.
    mapping.segments.catch(() => this.#current.get(name) === mapping && this.release(name));
    return mapping;
  }

  async #open({ manifest }: Snapshot): Promise<SegmentSet> {
    if (!manifest.model) throw new RangeError("a collection with rows has a model");
    const model = await loadModel(this.environment, manifest.model.key);
    return openSegments(this.environment, model, manifest.segments);
  }
}

function leave(mapping: Mapping): void {
  if (--mapping.users > 0) return;
  // Those who awaited a failed opening have reported it.
  mapping.segments.then(
    (segments) => segments.close(),
    () => {},
  );
}
