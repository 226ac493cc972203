import {
  checkGraphSettings,
  checkId,
  type Graph,
  type GraphOptions,
  type GraphPage,
  graphOfJob,
  newId,
  throwIfCancelled,
} from "@nearfield/common";
import { fromWireGraphPage, toWireGraphSettings } from "@nearfield/proto";
import { acceptJob, finishJob } from "./remote-jobs.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

export function buildGraph(
  session: Session,
  collection: string,
  options: GraphOptions,
): Promise<Graph> {
  const { calls, transport } = session;
  return calls.run(async () => {
    const settings = toWireGraphSettings(checkGraphSettings(options));
    const jobId = checkId("a job", options.jobId ?? newId("job"));
    throwIfCancelled(options.signal);
    const { job } = await transport.unary(API.startGraph, { collection, settings, jobId });
    const report = graphOfJob(await finishJob(session, acceptJob(session, job), options));
    return {
      ...report,
      jobId,
      pages: ({ signal } = {}) => readPages(session, jobId, report.k, signal),
      drop: () => calls.run(async () => void (await transport.unary(API.dropGraph, { jobId }))),
    };
  });
}

/** Each page is a call of its own, so a read that is abandoned does not hold up `close`. */
async function* readPages(
  { calls, transport }: Session,
  jobId: string,
  k: number,
  signal?: AbortSignal,
): AsyncGenerator<GraphPage> {
  const messages = transport.read(API.readGraph, { jobId }, { signal });
  try {
    while (true) {
      const { done, value } = await calls.run(() => messages.next());
      if (done) return;
      yield fromWireGraphPage(value, k);
    }
  } finally {
    await messages.return();
  }
}
