import {
  type CollectionInfo,
  checkCollectionName,
  hasCode,
  OpenCalls,
  type ReadOptions,
  type Shape,
} from "@nearfield/common";
import { fromWireCollection } from "@nearfield/proto";
import { SeenSnapshots } from "./seen-snapshots.ts";
import { API, type Transport } from "./transport.ts";
import { WriteOrder } from "./write-order.ts";

/** What a connection, its collections and its jobs share. */
export class Session {
  readonly calls = new OpenCalls();
  readonly seen = new SeenSnapshots();
  readonly #shapes = new Map<string, Shape>();
  readonly #orders = new Map<string, WriteOrder>();

  constructor(readonly transport: Transport) {}

  /** Makes every later read at least as new as `info`, whichever coordinator answers it. */
  saw(info: CollectionInfo): CollectionInfo {
    this.seen.add(info.name, info.snapshot);
    return info;
  }

  created(info: CollectionInfo): void {
    this.#shapes.set(info.name, this.saw(info));
  }

  orderOf(name: string): WriteOrder {
    const order = this.#orders.get(name) ?? new WriteOrder();
    this.#orders.set(name, order);
    return order;
  }

  /** As of the latest commit. */
  async describe(
    name: string,
    signal?: AbortSignal,
    ignoreBacklog = false,
  ): Promise<CollectionInfo> {
    const request = { name: checkCollectionName(name), ignoreBacklog };
    const { answered } = this.seen.forRead(name, { strong: true });
    const { collection } = await this.transport.unary(API.getCollection, request, { signal });
    const info = fromWireCollection(collection);
    answered(info.snapshot);
    this.#shapes.set(name, info);
    return info;
  }

  /** Unlike a count, it needs no searcher, so a client can open a collection and write without any. */
  readShape(name: string, signal?: AbortSignal): Promise<Shape> {
    return this.describe(name, signal, true);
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
      if (!known) return work(await this.readShape(name, signal));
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
