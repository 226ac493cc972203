import type { FilterTree } from "@nearfield/common";
import {
  type Environment,
  hideTouched,
  LogView,
  type MaskEntry,
  openSegments,
  readMask,
  type Version,
} from "@nearfield/engine";
import type { Model, SegmentSet } from "@nearfield/native";
import { TouchedIds } from "./touched-ids.ts";

/** Which of the open rows a request is about. */
export interface RowsWanted {
  shards: readonly number[];
  position: number;
  filter?: FilterTree;
}

/** `members` flags the set's segments that belong to the wanted shards. */
export type Work<T> = (segments: SegmentSet, members: Uint8Array) => Promise<T>;

/** Some shards of one manifest, mapped as one set, so that a query has one table and one shortlist. */
export class OpenShards {
  private constructor(
    readonly version: Version,
    readonly log: TouchedIds,
    private readonly view: LogView,
    private readonly shardOfMember: readonly number[],
    private readonly masks: ReadonlyMap<string, Uint16Array>,
  ) {}

  /** What its `neighbours`, of the same collection, have read is not read again. */
  static async open(
    environment: Environment,
    { version, model, shards }: { version: Version; model: Model; shards: ReadonlySet<number> },
    neighbours: readonly OpenShards[],
  ): Promise<OpenShards> {
    const { segments, log } = version.manifest;
    const entries = segments.filter(({ shard }) => shards.has(shard));
    const masks = new Map<string, Uint16Array>();
    const maskOf = async (entry: MaskEntry): Promise<Uint16Array> => {
      const known = neighbours.find((other) => other.masks.has(entry.sha256));
      const mask = known?.masks.get(entry.sha256) ?? (await readMask(environment, entry));
      masks.set(entry.sha256, mask);
      return mask;
    };
    const set = await openSegments(environment, model, entries, maskOf);
    const sameLog = neighbours.find(
      (other) => other.version.manifest.log.incarnation === log.incarnation,
    );
    return new OpenShards(
      version,
      sameLog?.log ?? new TouchedIds(environment.store),
      new LogView(Promise.resolve(set), log.folded),
      entries.map(({ shard }) => shard),
      masks,
    );
  }

  use<T>({ shards, position, filter }: RowsWanted, work: Work<T>): Promise<T> {
    const members = Uint8Array.from(this.shardOfMember, (shard) => Number(shards.includes(shard)));
    return this.view.use(
      position,
      filter,
      async (set, from) => hideTouched(set, await this.log.between(this.version, from, position)),
      (set) => work(set, members),
    );
  }

  close(): void {
    this.view.close();
  }
}
