import { GRAPH_METRICS, GRAPH_STARTS, ID_TYPES } from "@nearfield/common";
import * as z from "zod/mini";

export const graphRequestSchema = z.object({
  kind: z.literal("graph"),
  collection: z.string(),
  /** The snapshot: a manifest, and the last entry of the log. */
  manifest: z.int(),
  position: z.int(),
  idType: z.enum(ID_TYPES),
  settings: z.object({
    k: z.int(),
    metric: z.enum(GRAPH_METRICS),
    listSize: z.int(),
    sampleRate: z.number(),
    start: z.enum(GRAPH_STARTS),
    seed: z.int(),
    partitions: z.int(),
    taskBytes: z.int(),
  }),
});

export const graphReportSchema = z.object({
  snapshot: z.string(),
  rows: z.int(),
  k: z.int(),
  partitions: z.int(),
  rounds: z.int(),
  evaluations: z.number(),
  shuffleBytes: z.number(),
});

export type GraphRequest = z.infer<typeof graphRequestSchema>;
