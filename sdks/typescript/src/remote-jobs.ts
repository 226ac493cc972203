import {
  checkId,
  hasCode,
  type Job,
  type Jobs,
  NearfieldError,
  type TaskOptions,
} from "@nearfield/common";
import { fromWireJob, fromWireProgress, type v1 } from "@nearfield/proto";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** A job outlives a restart of the server, so its watcher is patient enough for one. */
const WATCH_PATIENCE = 6;

export class RemoteJobs implements Jobs {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  list(): Promise<Job[]> {
    const session = this.#session;
    return session.calls.run(async () => {
      const { jobs } = await session.transport.unary(API.listJobs, {});
      return jobs.map((job) => acceptJob(session, job));
    });
  }

  get(id: string): Promise<Job> {
    return this.#session.calls.run(() => callJob(this.#session, API.getJob, id));
  }

  watch(id: string, options: TaskOptions = {}): Promise<Job> {
    return this.#session.calls.run(() => watchJob(this.#session, checkId("a job", id), options));
  }

  cancel(id: string): Promise<Job> {
    return this.#session.calls.run(() => callJob(this.#session, API.cancelJob, id));
  }

  retry(id: string): Promise<Job> {
    return this.#session.calls.run(() => callJob(this.#session, API.retryJob, id));
  }
}

export function acceptJob(session: Session, message: v1.Job | undefined): Job {
  const job = fromWireJob(message);
  if (job.result) session.saw(job.result.info);
  return job;
}

/**
 * Waits for a job that the caller started, and gives it as it ended. The signal cancels the job, which
 * may succeed all the same.
 */
export function finishJob(session: Session, { id }: Job, options: TaskOptions): Promise<Job> {
  return watchJob(session, id, options)
    .catch(async (error: unknown) => {
      if (!options.signal?.aborted) throw error;
      await callJob(session, API.cancelJob, id);
      return watchJob(session, id, {});
    })
    .catch((cause: unknown) => {
      if (!hasCode(cause, "unavailable", "deadline_exceeded")) throw cause;
      const message = `lost sight of job "${id}", which may still be running: ${cause.message}`;
      throw new NearfieldError(cause.code, message, { cause });
    });
}

async function callJob(
  session: Session,
  method: (typeof API)["getJob" | "cancelJob" | "retryJob"],
  id: string,
): Promise<Job> {
  const { job } = await session.transport.unary(method, { id: checkId("a job", id) });
  return acceptJob(session, job);
}

async function watchJob(
  session: Session,
  id: string,
  { signal, onProgress }: TaskOptions,
): Promise<Job> {
  const { transport } = session;
  let ended: v1.Job | undefined;
  await transport.stream(API.watchJob, {
    request: () => ({ id }),
    onMessage({ event }, advanced) {
      advanced();
      if (event?.$case === "progress") onProgress?.(fromWireProgress(event.value));
      if (event?.$case === "job") ended = event.value;
    },
    retries: transport.defaults.retries * WATCH_PATIENCE,
    timeoutMs: undefined,
    signal,
  });
  return acceptJob(session, ended);
}
