import {
  type CollectionInfo,
  checkCollectionName,
  hasCode,
  OpenCalls,
  type ReadOptions,
  type Shape,
  toLeastNumber,
} from "@nearfield/common";
import { fromWireCollection } from "@nearfield/proto";
import { API, type Transport } from "./transport.ts";

/** What a connection, its collections and its jobs share. */
export class Session {
  readonly calls = new OpenCalls();
  readonly #shapes = new Map<string, Shape>();
  /** The latest that this connection has been told of, for each collection. */
  readonly #snapshots = new Map<string, string>();

  constructor(readonly transport: Transport) {}

  /** Makes every later read at least as new as `info`, whichever coordinator answers it. */
  saw(info: CollectionInfo): CollectionInfo {
    this.#snapshots.set(info.name, this.after(info.name, info.snapshot) ?? info.snapshot);
    return info;
  }

  /** The later of `asked` and what this connection has seen. */
  after(name: string, asked: string | undefined): string | undefined {
    const seen = this.#snapshots.get(name);
    return toLeastNumber(asked) > toLeastNumber(seen) ? asked : seen;
  }

  /** As of the latest commit. */
  async describe(name: string, signal?: AbortSignal): Promise<CollectionInfo> {
    const request = { name: checkCollectionName(name) };
    const { collection } = await this.transport.unary(API.getCollection, request, { signal });
    const info = this.saw(fromWireCollection(collection));
    this.#shapes.set(name, info);
    return info;
  }

  /** After a drop, so that the next read asks for the latest commit first. */
  forget(name: string): void {
    this.#shapes.delete(name);
  }

  /**
   * Runs a public call that needs a collection's shape. That is remembered, so a refusal may only
   * mean that the collection has since been dropped and made again.
   */
  withShape<T>(
    name: string,
    { signal }: ReadOptions,
    work: (shape: Shape) => Promise<T>,
  ): Promise<T> {
    return this.calls.run(async () => {
      const known = this.#shapes.get(name);
      if (!known) return work(await this.describe(name, signal));
      try {
        return await work(known);
      } catch (error) {
        if (!hasCode(error, "invalid_argument")) throw error;
        const latest = await this.describe(name, signal);
        if (latest.dimension === known.dimension && latest.idType === known.idType) throw error;
        return work(latest);
      }
    });
  }
}
