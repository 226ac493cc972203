import { hasCode, isS3Input, type Job, NearfieldError, type TaskOptions } from "@nearfield/common";
import { toWireJob, toWireProgress } from "@nearfield/proto";
import { type ApiKey, reaches } from "@nearfield/rpc";
import { uploadIdFor } from "./access.ts";
import type { ApiContext, Calls } from "./context.ts";
import {
  checkQueryDimension,
  checkTexts,
  type InputReader,
  readImport,
  readInput,
  readVectors,
} from "./requests.ts";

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
  const { database, admission, imports, unary, streaming } = context;
  const { jobs } = database;
  const answer = async (job: Promise<Job>) => ({ job: toWireJob(await job) });
  const inputsFor =
    (collection: string, key: ApiKey | undefined): InputReader =>
    (file) => {
      const input = readInput(file);
      if (typeof input !== "string") return { ...input, id: uploadIdFor(key, input.id) };
      if (isS3Input(input)) imports.check(input, collection);
      return input;
    };
  return {
    uploadPart: unary(async ({ uploadId, index, data }, _signal, { key }) => {
      const id = uploadIdFor(key, uploadId);
      await admission.admit(data.length, () => database.uploadPart(id, index, data));
      return {};
    }),

    startImport: unary((request, _signal, { key, requestId }) => {
      const { collection, jobId } = request;
      const { inputs, options } = readImport(request, inputsFor(collection, key));
      return answer(database.startRemoteImport(collection, inputs, options, { jobId, requestId }));
    }),

    startTune: unary((request, _signal, { requestId }) => {
      const { collection, jobId } = request;
      const queries = readVectors(request.queries, "queries");
      return admission.admit(queries.vectors.byteLength, async () => {
        checkQueryDimension(queries, await database.collectionNamed(collection).info());
        return answer(database.startTune(collection, queries.vectors, { jobId, requestId }));
      });
    }),

    startCompact: unary(({ collection, jobId }, _signal, { requestId }) =>
      answer(database.startCompact(collection, { jobId, requestId })),
    ),

    startReindex: unary((request, _signal, { key, requestId }) => {
      const { collection, jobId, train, trainQueries, ...settings } = request;
      checkTexts({ index: settings.index });
      const options = {
        ...settings,
        train: train && inputsFor(collection, key)(train),
        trainQueries: trainQueries && inputsFor(collection, key)(trainQueries),
      };
      return answer(database.startReindex(collection, options, { jobId, requestId }));
    }),

    startGc: unary(({ graceMs, jobId }, _signal, { requestId }) =>
      answer(
        database.startGc(
          { graceMs: graceMs === undefined ? undefined : Number(graceMs) },
          { jobId, requestId },
        ),
      ),
    ),

    getJob: unary(({ id }) => answer(jobs.get(id))),
    listJobs: unary(async (_request, _signal, { key }) => ({
      jobs: (await jobs.list()).filter((job) => reaches(key, job.collection)).map(toWireJob),
    })),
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
