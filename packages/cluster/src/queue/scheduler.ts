import { randomUUID } from "node:crypto";
import type { JobRecord } from "@nearfield/engine";
import type { Series } from "@nearfield/rpc";
import { type Job, Queue } from "bullmq";
import type { Redis } from "ioredis";
import { redisPrefix } from "../redis.ts";
import { Board } from "./board.ts";
import { connectImpatiently } from "./connections.ts";
import {
  childId,
  type QueueConfig,
  type QueueName,
  queueOf,
  type RootData,
  type RootQueueName,
  retryOptions,
  rootId,
  rootQueueOf,
  type TaskData,
  type TaskQueueName,
} from "./queues.ts";
import type { OutcomeOf } from "./replay-runner.ts";
import type { Round } from "./round.ts";

const COUNTED_STATES = ["waiting", "active", "delayed"] as const;

/** What a coordinator puts into Redis and reads from it. Every call fails while Redis is down. */
export class Scheduler {
  readonly board: Board;

  readonly #redis: Redis;
  readonly #prefix: string;
  readonly #roots: Record<RootQueueName, Queue<RootData>>;
  readonly #tasks: Record<TaskQueueName, Queue<TaskData>>;

  constructor(private readonly config: QueueConfig) {
    this.#redis = connectImpatiently(config).setMaxListeners(0);
    this.#prefix = redisPrefix(config);
    this.board = new Board(this.#redis, this.#prefix);
    this.#roots = { coordinator: this.#openQueue("coordinator"), flush: this.#openQueue("flush") };
    this.#tasks = { trainer: this.#openQueue("trainer"), builder: this.#openQueue("builder") };
  }

  /** Does nothing if it is there. A root that fails stays until its failure is in the store. */
  async addRoot(record: JobRecord): Promise<void> {
    const root = { id: record.id, attempt: record.attempt, requestId: record.requestId };
    await this.#roots[rootQueueOf(record)].add("advance", root, { jobId: rootId(root) });
  }

  async hasRoot(record: JobRecord): Promise<boolean> {
    return (await this.#redis.exists(this.#roots[rootQueueOf(record)].toKey(rootId(record)))) > 0;
  }

  async failedRoots(): Promise<Job<RootData>[]> {
    return (await Promise.all(Object.values(this.#roots).map((queue) => queue.getFailed()))).flat();
  }

  /** Running tasks stop themselves. Waiting ones are removed, as no worker may be free to see them. */
  async halt(root: RootData): Promise<void> {
    await this.board.haltAll(root);
    await (await this.#roots.coordinator.getJob(rootId(root)))?.removeUnprocessedChildren();
  }

  async addChildren(root: RootData, { tasks, progress }: Round): Promise<void> {
    await this.board.startStep(root, progress);
    const parent = { id: rootId(root), queue: this.#roots.coordinator.qualifiedName };
    for (const [name, queue] of Object.entries(this.#tasks)) {
      const children = tasks
        .filter(({ task }) => queueOf(task) === name)
        .map((data) => ({
          name: data.task.kind,
          data,
          opts: {
            jobId: childId(root, data.task),
            parent,
            // The parent keeps the reason, and wakes only once all its children have ended.
            ignoreDependencyOnFailure: true,
            removeOnFail: true,
          },
        }));
      if (children.length > 0) await queue.addBulk(children);
    }
    // The job may have been cancelled while it had no children to remove.
    if (await this.board.isHalted(root, 0)) await this.halt(root);
  }

  async outcomesOf(root: Job<RootData>): Promise<OutcomeOf> {
    const { processed, ignored } = await root.getDependencies();
    return (task) => {
      const key = this.#tasks[queueOf(task)].toKey(childId(root.data, task));
      return { result: processed?.[key], failedReason: ignored?.[key] };
    };
  }

  /** How much is in each queue. What waits for another try is `delayed`. */
  async depths(): Promise<Series<"queue" | "state">[]> {
    const depths = Object.entries({ ...this.#roots, ...this.#tasks }).map(async ([name, queue]) => {
      const counts = await queue.getJobCounts(...COUNTED_STATES);
      return COUNTED_STATES.map((state) => [{ queue: name, state }, counts[state] ?? 0] as const);
    });
    return (await Promise.all(depths)).flat();
  }

  /** A value that stays the same until Redis loses its keys. */
  async marker(): Promise<string | null> {
    const key = `${this.#prefix}:marker`;
    const [, marker] = await Promise.all([
      this.#redis.set(key, randomUUID(), "NX"),
      this.#redis.get(key),
    ]);
    return marker;
  }

  /** `undefined` if Redis does not tell. */
  async evictionPolicy(): Promise<string | undefined> {
    const info = await this.#redis.info("memory").catch(() => "");
    return /^maxmemory_policy:(\S+)/m.exec(info)?.[1];
  }

  async close(): Promise<void> {
    await Promise.all(
      Object.values({ ...this.#roots, ...this.#tasks }).map((queue) => queue.close()),
    );
    this.#redis.disconnect();
  }

  #openQueue<Data>(name: QueueName): Queue<Data> {
    const queue = new Queue<Data>(name, {
      connection: this.#redis,
      prefix: this.#prefix,
      defaultJobOptions: { ...retryOptions(this.config), removeOnComplete: true },
      // With either check, a queue that is opened while Redis is down makes its callers wait.
      skipWaitingForReady: true,
      skipVersionCheck: true,
    });
    // Its calls reject with the same errors.
    return queue.on("error", () => {});
  }
}
