// What one searcher is asked in a round of a search, and how its answer is read.

import { bytesOf, NearfieldError, type RowBatch } from "@nearfield/common";
import type { ShardRequest } from "@nearfield/engine";
import type { PartialHits, PartialTally, Probes } from "@nearfield/native";
import { fromWireHits, internal, toWireVectors, unpack } from "@nearfield/proto";
import type { Errand } from "./scatter.ts";

export interface Reply extends PartialHits {
  bounds: Float32Array;
}

/** The queries of a batch that visit a searcher's shards, and their cells there. */
export interface Part {
  queries: Uint32Array;
  probes: Probes;
  bounds?: Float32Array;
}

export function scanErrand(
  shards: internal.Shards,
  queries: RowBatch,
  request: ShardRequest,
  part?: Part,
): Errand<Reply> {
  return {
    question: { $case: "scan", value: toScan(shards, queries, request, part) },
    read(answer) {
      if (answer?.$case !== "scanned")
        throw new NearfieldError("internal", "a searcher answered a scan without hits");
      const { hits, bounds } = answer.value;
      return {
        ...fromWireHits(hits),
        bounds: unpack(Float32Array, bounds),
        queries: part?.queries,
      };
    },
  };
}

export function tallyErrand(
  shards: internal.Shards,
  queries: RowBatch,
  request: ShardRequest,
  part: Part,
): Errand<PartialTally> {
  return {
    question: { $case: "tally", value: toScan(shards, queries, request, part) },
    read(answer) {
      if (answer?.$case !== "tallied")
        throw new NearfieldError("internal", "a searcher answered a tally without counts");
      const { offsets, lists } = answer.value;
      return {
        queries: part.queries,
        offsets: unpack(Uint32Array, offsets),
        lists: bytesOf(unpack(Uint32Array, lists)),
      };
    },
  };
}

function toScan(
  shards: internal.Shards,
  { vectors, dimension }: RowBatch,
  { k, exact, everyCell = false, params, within }: ShardRequest,
  part?: Part,
): internal.Scan {
  const none = new Uint8Array();
  return {
    shards,
    queries: toWireVectors(vectors, dimension),
    k,
    exact,
    everyCell,
    params: new Map(Object.entries(params)),
    within: within && internal.toWireWithin(within),
    probeOffsets: bytesOf(part?.probes.offsets ?? none),
    probeCells: bytesOf(part?.probes.cells ?? none),
    probeLimits: bytesOf(part?.probes.limits ?? none),
    bounds: bytesOf(part?.bounds ?? none),
  };
}
