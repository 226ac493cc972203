import {
  hasEnded,
  type Job,
  type Jobs,
  NearfieldError,
  type TaskOptions,
  throwIfCancelled,
  toSnapshotToken,
} from "@nearfield/common";
import { readHead } from "../catalog/catalog.ts";
import type { Session } from "../session.ts";
import {
  createJob,
  JobList,
  type JobRecord,
  type JobRequest,
  readJob,
  updateJob,
} from "./job-record.ts";

export class EngineJobs implements Jobs {
  readonly #session: Session;
  readonly #list: JobList;

  constructor(session: Session) {
    this.#session = session;
    this.#list = new JobList(session.builder.store);
  }

  /** Once this resolves the job is in the store, and will be run. An id that is taken starts nothing. */
  async submit(id: string, request: JobRequest, requestId?: string): Promise<Job> {
    const { store, budget } = this.#session.builder;
    const record = await createJob(store, id, {
      request,
      budget,
      since: await this.#sinceOf(request),
      epoch: 0,
      state: "running",
      attempt: 1,
      createdAt: new Date().toISOString(),
      requestId,
    });
    if (record.request.kind !== request.kind || record.request.collection !== request.collection) {
      const message = `job "${id}" was started with another request; give another id`;
      throw new NearfieldError("already_exists", message);
    }
    if (!hasEnded(record)) await this.#session.driver.start(record);
    return this.#describe(record);
  }

  list(): Promise<Job[]> {
    return this.#session.call(async () => {
      const jobs: Job[] = [];
      for (const record of await this.#list.all()) jobs.push(await this.#describe(record));
      return jobs;
    });
  }

  get(id: string): Promise<Job> {
    return this.#session.call(async () =>
      this.#describe(await readJob(this.#session.builder.store, id)),
    );
  }

  watch(id: string, options: TaskOptions = {}): Promise<Job> {
    return this.#session.call(() => this.follow(id, options));
  }

  /** `watch`, for upkeep, which goes on while the database is closing. */
  async follow(id: string, options: TaskOptions): Promise<Job> {
    const { builder, driver } = this.#session;
    while (true) {
      throwIfCancelled(options.signal);
      const record = await readJob(builder.store, id);
      if (hasEnded(record)) return this.#describe(record);
      await driver.follow(record, options);
    }
  }

  cancel(id: string): Promise<Job> {
    return this.#session.call(() => this.halt(id));
  }

  /** `cancel`, for a call that is under way while the database may be closing. */
  async halt(id: string): Promise<Job> {
    const { builder, driver } = this.#session;
    const record = await updateJob(builder.store, id, ({ state }) =>
      state === "running" ? { state: "cancelling" } : undefined,
    );
    if (!hasEnded(record)) await driver.halt(record);
    return this.#describe(record);
  }

  retry(id: string): Promise<Job> {
    const { builder, driver } = this.#session;
    return this.#session.call(async () => {
      const record = await updateJob(builder.store, id, ({ state, attempt }) => {
        if (state === "failed" || state === "cancelled") {
          return { state: "running", attempt: attempt + 1, error: undefined, endedAt: undefined };
        }
        const stands = state === "succeeded" ? "has succeeded" : `is ${state}`;
        throw new NearfieldError(
          "failed_precondition",
          `job "${id}" ${stands}; only a failed or cancelled job can be retried`,
        );
      });
      await driver.start(record);
      return this.#describe(record);
    });
  }

  /** The manifest from which gc keeps all for the job. */
  async #sinceOf(request: JobRequest): Promise<number> {
    if (request.kind === "gc") return 0;
    if (request.kind === "graph") return request.manifest;
    return (await readHead(this.#session.builder.store, request.collection)).number;
  }

  async #describe(record: JobRecord): Promise<Job> {
    const { driver, snapshots } = this.#session;
    const { id, request, state, attempt, createdAt, endedAt, error, result, collected } = record;
    const { kind, collection } = request;
    const job: Job = {
      id,
      kind,
      collection,
      state,
      attempt,
      createdAt,
      endedAt,
      error,
      result,
      collected,
      graph: record.graph,
    };
    if (!hasEnded(record)) job.progress = await driver.progress(record);
    // Whoever has been told of a commit must find it.
    const token = toSnapshotToken(result?.info.snapshot);
    if (token) snapshots.expect(collection, token);
    return job;
  }
}
