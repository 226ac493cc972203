import type { GcReport, GraphReport } from "@nearfield/common";
import type { Builder } from "../build/builder.ts";
import type { ChangeOptions } from "../build/change.ts";
import { importFiles } from "../build/import-files.ts";
import { tuneCollection } from "../build/tune.ts";
import type { Head } from "../catalog/catalog.ts";
import { buildGraph } from "../graph/build-graph.ts";
import {
  compactCollection,
  flushCollection,
  type ReindexRequest,
  reindexCollection,
  tidyCollection,
} from "../upkeep/changes.ts";
import { collectGarbage } from "../upkeep/gc.ts";
import type { JobRequest } from "./job-record.ts";

/** A change gives its commit or, if it found nothing to do, the head that showed so. */
export type Outcome = { head: Head } | { collected: GcReport } | { graph: GraphReport };

export async function runRequest(
  builder: Builder,
  request: JobRequest | ReindexRequest,
  options: ChangeOptions,
): Promise<Outcome> {
  const { collection } = request;
  switch (request.kind) {
    case "gc":
      return {
        collected: await collectGarbage(builder.store, { ...request, signal: options.signal }),
      };
    case "graph": {
      const { job } = options;
      if (!job) throw new RangeError("a graph is always built by a job");
      return { graph: await buildGraph(builder, request, { ...options, job }) };
    }
    case "import":
      return { head: await importFiles(builder, request, options) };
    case "tune":
      return { head: await tuneCollection(builder, request, options) };
    case "compact":
      return { head: await compactCollection(builder, collection, options) };
    case "reindex":
      return { head: await reindexCollection(builder, request, options) };
    case "upkeep":
      if (request.chore === "flush")
        return { head: await flushCollection(builder, collection, options) };
      return {
        head: await tidyCollection(builder, collection, request.chore === "tidy-idle", options),
      };
  }
}
