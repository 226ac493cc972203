import type { Progress } from "@nearfield/common";
import type { Redis } from "ioredis";
import { type RootData, rootId } from "./queues.ts";

/** The root deletes its keys as it ends. This is for what a straggler writes after that. */
const EXPIRY_SECONDS = 24 * 3600;
const STEP_FIELD = "step";
const BEFORE_ALL_TASKS = -1;

/** What a root and its tasks tell each other while they run: how far they are, and who is to stop. */
export class Board {
  constructor(
    private readonly redis: Redis,
    private readonly prefix: string,
  ) {}

  /** Only while none of the root's tasks runs. A cancellation stays in force. */
  async startStep(root: RootData, progress: Progress): Promise<void> {
    await Promise.all([
      this.redis.zremrangebyscore(this.#haltKey(root), 0, "+inf"),
      this.redis.del(this.#progressKey(root)),
      this.report(root, progress),
    ]);
  }

  report(root: RootData, progress: Progress): Promise<void> {
    return this.#setProgress(root, STEP_FIELD, JSON.stringify(progress));
  }

  /** What one task adds to the step's `done`. */
  reportShare(root: RootData, index: number, share: number): Promise<void> {
    return this.#setProgress(root, String(index), String(share));
  }

  async progress(root: RootData): Promise<Progress | undefined> {
    const { [STEP_FIELD]: step, ...shares } = await this.redis.hgetall(this.#progressKey(root));
    if (!step) return undefined;
    const progress: Progress = JSON.parse(step);
    const done = Object.values(shares).reduce((sum, share) => sum + Number(share), progress.done);
    return { ...progress, done: Math.min(done, progress.total ?? done) };
  }

  /**
   * Stops the tasks after one that has failed. Those before it go on, so the error that is reported
   * is that of the earliest bad row, whichever task was quickest.
   */
  async haltAfter(root: RootData, index: number): Promise<void> {
    const key = this.#haltKey(root);
    await Promise.all([this.redis.zadd(key, index, index), this.redis.expire(key, EXPIRY_SECONDS)]);
  }

  haltAll(root: RootData): Promise<void> {
    return this.haltAfter(root, BEFORE_ALL_TASKS);
  }

  async isHalted(root: RootData, index: number): Promise<boolean> {
    return (await this.redis.zcount(this.#haltKey(root), "-inf", `(${index}`)) > 0;
  }

  async clear(root: RootData): Promise<void> {
    await this.redis.del(this.#haltKey(root), this.#progressKey(root));
  }

  async #setProgress(root: RootData, field: string, value: string): Promise<void> {
    const key = this.#progressKey(root);
    await Promise.all([this.redis.hset(key, field, value), this.redis.expire(key, EXPIRY_SECONDS)]);
  }

  #haltKey(root: RootData): string {
    return `${this.prefix}:halt:${rootId(root)}`;
  }

  #progressKey(root: RootData): string {
    return `${this.prefix}:progress:${rootId(root)}`;
  }
}
