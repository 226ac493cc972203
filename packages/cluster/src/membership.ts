// Which searchers are alive. Each keeps a key in Redis from expiring, and everyone reads them all.
// Redis may be down or wiped at any time, so a searcher is forgotten only after Redis has answered,
// for a while, without it.

import type { ClusterConfig } from "@nearfield/rpc";
import type { Redis } from "ioredis";
import * as z from "zod/mini";
import { connectRedis, readExpiring, redisPrefix, writeExpiring } from "./redis.ts";

const entrySchema = z.object({
  id: z.string(),
  address: z.string(),
  /** One that is `draining` is given no shards, but serves those it has until others hold them. */
  state: z.enum(["active", "draining", "left"]),
  /** What it is warm for. See `layoutOf`. */
  held: z.array(z.object({ collection: z.string(), layout: z.string(), shards: z.array(z.int()) })),
});

export type SearcherEntry = z.infer<typeof entrySchema>;

export const HEARTBEAT_INTERVAL_MS = 250;
const EXPIRY_MS = 3000;
/** Long enough for every searcher to reconnect and announce itself after a wipe. */
const GRACE_POLLS = 8;
const COMMAND_TIMEOUT_MS = 1000;

export class Membership {
  /** In order of id. A new array whenever anything has changed, and the same one otherwise. */
  searchers: readonly SearcherEntry[] = [];
  /** Resolves once Redis has been read. */
  readonly known: Promise<void>;

  readonly #redis: Redis;
  readonly #indexKey: string;
  readonly #seen = new Map<string, { text: string; entry: SearcherEntry; missedPolls: number }>();
  #own?: SearcherEntry;
  #onPoll = (): void => {};
  #timer?: NodeJS.Timeout;
  #closed = false;

  constructor(config: ClusterConfig) {
    this.#indexKey = `${redisPrefix(config)}:searchers`;
    this.#redis = connectRedis(config, {
      enableOfflineQueue: false,
      commandTimeout: COMMAND_TIMEOUT_MS,
    });
    this.known = new Promise((resolve) => {
      this.#onPoll = resolve;
    });
    this.#redis.on("ready", () => this.refresh());
    this.#schedule();
  }

  /** Makes this process a member, or changes what it says of itself. */
  announce(entry: SearcherEntry): Promise<void> {
    this.#own = entry;
    return this.refresh();
  }

  /** Never rejects: if Redis does not answer, what is known stays as it is. */
  async refresh(): Promise<void> {
    try {
      if (this.#own) await this.#beat(this.#own);
      this.#merge(await readExpiring(this.#redis, this.#indexKey));
      this.#onPoll();
    } catch {
      for (const member of this.#seen.values()) member.missedPolls = 0;
    }
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#redis.disconnect();
  }

  #schedule(): void {
    if (this.#closed) return;
    this.#timer = setTimeout(async () => {
      await this.refresh();
      for (const member of this.#seen.values()) member.missedPolls++;
      this.#schedule();
    }, HEARTBEAT_INTERVAL_MS);
  }

  #beat(own: SearcherEntry): Promise<void> {
    return writeExpiring(this.#redis, this.#indexKey, own.id, JSON.stringify(own), EXPIRY_MS);
  }

  #merge(texts: ReadonlyMap<string, string>): void {
    let changed = false;
    for (const [id, text] of texts) {
      const known = this.#seen.get(id);
      const entry =
        known?.text === text ? known.entry : entrySchema.safeParse(JSON.parse(text)).data;
      if (!entry) continue;
      changed ||= entry !== known?.entry;
      this.#seen.set(id, { text, entry, missedPolls: 0 });
    }
    for (const [id, { missedPolls }] of this.#seen) {
      if (missedPolls <= GRACE_POLLS) continue;
      this.#seen.delete(id);
      changed = true;
    }
    if (!changed) return;
    this.searchers = [...this.#seen.values()]
      .map(({ entry }) => entry)
      .filter(({ state }) => state !== "left")
      .sort((a, b) => (a.id < b.id ? -1 : 1));
  }
}
