import { fromWireGraphSettings, toWireGraphPage, toWireJob } from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";

/** A few pages, as they are read ahead. */
const READING_BYTES = 16 * 2 ** 20;

export function graphCalls(context: ApiContext): Calls<"startGraph" | "readGraph" | "dropGraph"> {
  const { database, admission, unary, streaming } = context;
  const { graphs } = database;
  return {
    startGraph: unary(async ({ collection, settings, jobId }, _signal, { requestId }) => ({
      job: toWireJob(
        await graphs.start(collection, fromWireGraphSettings(settings), { jobId, requestId }),
      ),
    })),

    readGraph: streaming(({ jobId }, { signal, send }) =>
      admission.admit(READING_BYTES, async () => {
        for await (const page of graphs.pages(jobId, signal)) await send(toWireGraphPage(page));
      }),
    ),

    dropGraph: unary(async ({ jobId }) => {
      await graphs.drop(jobId);
      return {};
    }),
  };
}
