import { isDeepStrictEqual } from "node:util";
import {
  checkChoice,
  checkGraphSettings,
  checkRowsArePoints,
  GRAPH_METRICS,
  type Graph,
  type GraphOptions,
  type GraphPage,
  type GraphSettings,
  graphOfJob,
  hasEnded,
  invalid,
  type Job,
  NearfieldError,
  newId,
  throwIfCancelled,
} from "@nearfield/common";
import { decodeGraphPage } from "@nearfield/native";
import { graphFolder } from "../catalog/keys.ts";
import { reading } from "../catalog/open-index.ts";
import { findJob, type JobOrigin, readJob } from "../jobs/job-record.ts";
import type { Session } from "../session.ts";
import { resultSenders } from "./flow.ts";
import { inbox, readPieces } from "./shuffle.ts";

/** Starts graphs as jobs, and reads what they leave. */
export class Graphs {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  /** The signal cancels the job, which may succeed all the same. */
  build(collection: string, options: GraphOptions): Promise<Graph> {
    const { jobs } = this.#session;
    return this.#session.call(async () => {
      throwIfCancelled(options.signal);
      const { id } = await this.#start(collection, options, { jobId: options.jobId });
      const job = await jobs.follow(id, options).catch(async (error: unknown) => {
        await jobs.halt(id);
        if (!options.signal?.aborted) throw error;
        return jobs.follow(id, {});
      });
      return {
        ...graphOfJob(job),
        jobId: id,
        pages: ({ signal } = {}) => this.pages(id, signal),
        drop: () => this.drop(id),
      };
    });
  }

  start(collection: string, settings: GraphSettings, origin: JobOrigin): Promise<Job> {
    return this.#session.call(() => this.#start(collection, settings, origin));
  }

  /** Each page is a call of its own, so a read that is abandoned does not hold up `close`. */
  async *pages(jobId: string, signal?: AbortSignal): AsyncGenerator<GraphPage> {
    const { store } = this.#session.builder;
    const { folder, idType, report } = await this.#session.call(async () => {
      const found = await this.#find(jobId);
      if (found.report.rows === 0 || (await store.list(found.folder)).length > 0) return found;
      throw new NearfieldError("not_found", `the graph of job "${jobId}" has been dropped`);
    });
    const pieces = readPieces(store, [inbox(resultSenders(folder, report.partitions), "pages")]);
    try {
      while (true) {
        throwIfCancelled(signal);
        const { done, value } = await this.#session.call(() => pieces.next());
        if (done) return;
        yield await reading(value.key, decodeGraphPage(value.bytes, idType, report.k));
      }
    } finally {
      await pieces.return(undefined);
    }
  }

  drop(jobId: string): Promise<void> {
    const { store } = this.#session.builder;
    return this.#session.call(async () => {
      const { folder } = await this.#find(jobId);
      await store.delete((await store.list(folder)).map(({ key }) => key));
    });
  }

  async #start(
    collection: string,
    asked: GraphSettings,
    { jobId = newId("job"), requestId }: JobOrigin,
  ): Promise<Job> {
    const { builder, snapshots, jobs } = this.#session;
    const checked = checkGraphSettings(asked);
    const { number, position, manifest } = await snapshots.latest(collection);
    const { metric, rank, idType, codesOnly } = manifest.settings;
    checkRowsArePoints({ name: collection, rank }, "a graph");
    if (codesOnly) {
      throw new NearfieldError(
        "failed_precondition",
        `collection "${collection}" is codes-only, and a graph needs the original vectors; import them without --codes-only`,
      );
    }
    const settings = {
      ...checked,
      metric: checked.metric ?? checkChoice("metric", metric, GRAPH_METRICS),
    };
    const earlier = await findJob(builder.store, jobId);
    if (earlier) {
      const { request } = earlier;
      const isSame = request.kind === "graph" && isDeepStrictEqual(request.settings, settings);
      if (!isSame || request.collection !== collection) {
        throw invalid(
          `job "${jobId}" was started with another request; repeat that, or give another id`,
        );
      }
      if (hasEnded(earlier) && earlier.state !== "succeeded") return jobs.retry(jobId);
    }
    const snapshot = { manifest: number, position };
    return jobs.submit(
      jobId,
      { kind: "graph", collection, ...snapshot, idType, settings },
      requestId,
    );
  }

  async #find(jobId: string) {
    const { request, graph, state } = await readJob(this.#session.builder.store, jobId);
    if (request.kind !== "graph") throw invalid(`job "${jobId}" does not build a graph`);
    if (!graph) {
      throw new NearfieldError(
        "failed_precondition",
        `job "${jobId}" has no graph; its state is ${state}`,
      );
    }
    return {
      folder: graphFolder(request.collection, jobId),
      idType: request.idType,
      report: graph,
    };
  }
}
