// Reads and counts rows over searchers. Any shard may have any id, so all are asked.

import { NearfieldError, rowLengthOf } from "@nearfield/common";
import { addCounts, combineRows, type ShardScope, type Snapshot } from "@nearfield/engine";
import type { RowCount, RowQuery, StoredRows } from "@nearfield/native";
import { internal } from "@nearfield/proto";
import type { Replicas } from "./replicas.ts";
import { type Plan, scatter } from "./scatter.ts";
import type { Answer } from "./searcher-link.ts";

// A larger look-up is sent in pieces, so that no message holds up a stream for long.
const MOST_IDS = 16_384;
const MOST_VECTOR_BYTES = 8 << 20;

export async function selectRemotely(
  replicas: Replicas,
  snapshot: Snapshot,
  query: RowQuery,
  scope: ShardScope,
): Promise<StoredRows> {
  const dimension = rowLengthOf(snapshot.manifest.settings);
  const parts: StoredRows[] = [];
  for (const piece of piecesOf(query, dimension)) {
    const select = internal.toWireQuery(piece);
    const replies = await askAll(replicas, snapshot, scope, (_, shards) => ({
      question: { $case: "select", value: { ...select, shards } },
      read: readRows,
    }));
    parts.push(...replies);
  }
  return combineRows(parts, query, dimension);
}

export async function countRemotely(
  replicas: Replicas,
  snapshot: Snapshot,
  scope: ShardScope,
): Promise<RowCount> {
  return addCounts(
    await askAll(replicas, snapshot, scope, (_, shards) => ({
      question: { $case: "count", value: shards },
      read: readCount,
    })),
  );
}

function piecesOf(query: RowQuery, dimension: number): RowQuery[] {
  if (!("ids" in query)) return [query];
  const step = query.vectors
    ? Math.min(MOST_IDS, Math.ceil(MOST_VECTOR_BYTES / (4 * dimension)))
    : MOST_IDS;
  return Array.from({ length: Math.ceil(query.ids.length / step) }, (_, index) => ({
    ...query,
    ids: query.ids.slice(index * step, (index + 1) * step),
  }));
}

async function askAll<Reply>(
  replicas: Replicas,
  snapshot: Snapshot,
  { filter, allowPartial, signal }: ShardScope,
  errand: Plan<Reply>["errand"],
): Promise<Reply[]> {
  const plan = async (): Promise<Plan<Reply>> => ({ errand });
  const job = { snapshot, filter, allowPartial, signal, spread: false, plan };
  return (await scatter(replicas, job)).replies;
}

function readRows(answer: Answer): StoredRows {
  if (answer?.$case === "rows") return internal.fromWireSelected(answer.value);
  throw new NearfieldError("internal", "a searcher answered a look-up without rows");
}

function readCount(answer: Answer): RowCount {
  if (answer?.$case === "counted") return answer.value;
  throw new NearfieldError("internal", "a searcher answered a count without one");
}
