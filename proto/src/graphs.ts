// The settings, the report and the pages of a k-NN graph, to and from their messages.

import {
  bytesOf,
  type GraphPage,
  type GraphReport,
  type GraphSettings,
  packIds,
  unpackIds,
} from "@nearfield/common";
import type * as wire from "./gen/nearfield/v1/graph.ts";
import type { ReadGraphResponse } from "./gen/nearfield/v1/nearfield.ts";
import { fromWireIds, malformed, toWireIds, unpack } from "./rows.ts";

export function toWireGraphSettings({ taskBytes, ...plain }: GraphSettings): wire.GraphSettings {
  return { ...plain, taskBytes: taskBytes === undefined ? undefined : BigInt(taskBytes) };
}

/** They are still to be checked. */
export function fromWireGraphSettings(settings: wire.GraphSettings = {}): GraphSettings {
  const { taskBytes, metric, start, ...plain } = settings;
  return {
    ...plain,
    metric: metric as GraphSettings["metric"],
    start: start as GraphSettings["start"],
    taskBytes: taskBytes === undefined ? undefined : Number(taskBytes),
  };
}

export function toWireGraphReport(report: GraphReport): wire.GraphReport {
  return {
    ...report,
    rows: BigInt(report.rows),
    evaluations: BigInt(report.evaluations),
    shuffleBytes: BigInt(report.shuffleBytes),
  };
}

export function fromWireGraphReport(report: wire.GraphReport): GraphReport {
  return {
    ...report,
    rows: Number(report.rows),
    evaluations: Number(report.evaluations),
    shuffleBytes: Number(report.shuffleBytes),
  };
}

export function toWireGraphPage({ ids, neighbours, distances }: GraphPage): ReadGraphResponse {
  return {
    ids: toWireIds(packIds(ids)),
    neighbours: toWireIds(packIds(neighbours)),
    distances: bytesOf(distances),
  };
}

export function fromWireGraphPage(message: ReadGraphResponse, k: number): GraphPage {
  const ids = unpackIds(fromWireIds(message.ids));
  const neighbours = unpackIds(fromWireIds(message.neighbours));
  const distances = unpack(Float32Array, message.distances);
  if (neighbours.length !== ids.length * k || distances.length !== neighbours.length) {
    throw malformed(`its rows do not have ${k} neighbours each`);
  }
  return { ids, neighbours, distances };
}
