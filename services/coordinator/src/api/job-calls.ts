import { hasCode, type Job, NearfieldError, type TaskOptions } from "@nearfield/common";
import { toWireJob, toWireProgress } from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";
import { checkQueryDimension, checkTexts, readImport, readInput, readVectors } from "./requests.ts";

export function jobCalls(
  context: ApiContext,
): Calls<
  | "uploadPart"
  | "startImport"
  | "startTune"
  | "startCompact"
  | "startReindex"
  | "startGc"
  | "getJob"
  | "listJobs"
  | "watchJob"
  | "cancelJob"
  | "retryJob"
> {
  const { database, admission, unary, streaming } = context;
  const { jobs } = database;
  const answer = async (job: Promise<Job>) => ({ job: toWireJob(await job) });
  return {
    uploadPart: unary(async ({ uploadId, index, data }) => {
      await admission.admit(data.length, () => database.uploadPart(uploadId, index, data));
      return {};
    }),

    startImport: unary((request) => {
      const { inputs, options } = readImport(request);
      return answer(database.startRemoteImport(request.collection, inputs, options, request.jobId));
    }),

    startTune: unary((request) => {
      const { collection, jobId } = request;
      const queries = readVectors(request.queries, "queries");
      return admission.admit(queries.vectors.byteLength, async () => {
        checkQueryDimension(queries, await database.collectionNamed(collection).info());
        return answer(database.startTune(collection, queries.vectors, jobId));
      });
    }),

    startCompact: unary(({ collection, jobId }) =>
      answer(database.startCompact(collection, jobId)),
    ),

    startReindex: unary(({ collection, jobId, trainQueries, ...settings }) => {
      checkTexts({ index: settings.index });
      const options = { ...settings, trainQueries: trainQueries && readInput(trainQueries) };
      return answer(database.startReindex(collection, options, jobId));
    }),

    startGc: unary(({ graceMs, jobId }) =>
      answer(
        database.startGc({ graceMs: graceMs === undefined ? undefined : Number(graceMs) }, jobId),
      ),
    ),

    getJob: unary(({ id }) => answer(jobs.get(id))),
    listJobs: unary(async () => ({ jobs: (await jobs.list()).map(toWireJob) })),
    cancelJob: unary(({ id }) => answer(jobs.cancel(id))),
    retryJob: unary(({ id }) => answer(jobs.retry(id))),

    watchJob: streaming(async ({ id }, { signal, send, offer }) => {
      const job = await watchUntilStopping(context, id, {
        signal,
        onProgress: (progress) =>
          offer({ event: { $case: "progress", value: toWireProgress(progress) } }),
      });
      await send({ event: { $case: "job", value: toWireJob(job) } });
    }),
  };
}

/** A job can take hours, so a server that stops sends its watchers elsewhere at once. */
async function watchUntilStopping(
  { database, stopping }: ApiContext,
  id: string,
  { signal, onProgress }: Required<TaskOptions>,
): Promise<Job> {
  // Not `AbortSignal.any`, which in Node 20 leaves a trace of every watch on `stopping`.
  const either = new AbortController();
  const abort = (): void => either.abort();
  for (const source of [signal, stopping]) source.addEventListener("abort", abort);
  if (stopping.aborted) abort();
  try {
    return await database.jobs.watch(id, { signal: either.signal, onProgress });
  } catch (error) {
    if (!(stopping.aborted && hasCode(error, "cancelled"))) throw error;
    throw new NearfieldError("unavailable", "this server is stopping; watch the job again");
  } finally {
    stopping.removeEventListener("abort", abort);
  }
}
