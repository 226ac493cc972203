// SNN's clustering. The rows are read in order of id, as floats, so that the labels depend on nothing
// but their values.

import {
  type Clustering,
  type ClusterOptions,
  checkClusterSettings,
  checkRowsArePoints,
  type IdArray,
  invalid,
  MAX_CLUSTERING_BYTES,
  NearfieldError,
  toQueries,
} from "@nearfield/common";
import { toFloat32 } from "@nearfield/formats";
import { BadRowError, namingRows } from "@nearfield/native";
import { keepsVectors } from "../catalog/manifest.ts";
import type { PinnedCollection } from "../query/pinned-collection.ts";
import type { ShardScope } from "../query/shard-transport.ts";
import { joinIds } from "../row-batches.ts";

/** Its id, its key, its group and its label, and the room to sort them. */
const ROW_BYTES = 128;
const PAGE_VALUES = 2 ** 21;
const PAGE_ROWS = 65_536;

export async function clusterRows(
  pinned: PinnedCollection,
  options: ClusterOptions,
): Promise<Clustering> {
  const { session, snapshot, shape } = pinned;
  const { settings, segments } = snapshot.manifest;
  checkRowsArePoints(shape, "clustering");
  const { metric = settings.metric, ...rules } = checkClusterSettings(options);
  if (metric !== "l2" && metric !== "cosine") {
    throw invalid(
      `collection "${shape.name}" has the metric ${metric}, by which a row is not nearest to itself; cluster it with the metric l2 or cosine`,
    );
  }
  if (!keepsVectors(segments)) {
    const message = `collection "${shape.name}" is codes-only, and clustering needs the original vectors`;
    throw new NearfieldError("failed_precondition", message);
  }
  const { runtime } = session.builder;
  const { signal } = options;
  const points = toQueries(options.points ?? [], shape);
  await namingRows(runtime.checkRows(points, metric), (row) => `point ${row}`);
  const filter = session.filters.compile(snapshot, options.filter);
  const { ids, vectors } = await readAll(pinned, { filter, signal });
  const input = { ...rules, metric, vectors, dimension: shape.dimension, points: points.vectors };
  const found = await runtime.call("clusterRows", input, { signal }).catch((error: unknown) => {
    // Only under another metric than the collection's.
    if (!(error instanceof BadRowError)) throw error;
    throw invalid(`the row with id ${ids[error.row]} ${error.problem}`);
  });
  return { ...found, ids, snapshot: pinned.token };
}

async function readAll({ session, snapshot, shape }: PinnedCollection, scope: ShardScope) {
  const { dimension } = shape;
  const { rows } = await session.rows.countRows(snapshot, scope);
  const most = Math.floor(MAX_CLUSTERING_BYTES / (4 * dimension + ROW_BYTES));
  if (rows > most) {
    const message = `there are ${rows} rows to cluster, and the limit at dimension ${dimension} is ${most}, which take ${MAX_CLUSTERING_BYTES / 2 ** 30} GiB; choose some with a filter`;
    throw new NearfieldError("resource_exhausted", message);
  }
  const vectors = new Float32Array(rows * dimension);
  const pages: IdArray[] = [];
  const limit = Math.min(PAGE_ROWS, Math.ceil(PAGE_VALUES / dimension));
  for (let read = 0; read < rows; ) {
    const query = { afterId: pages.at(-1)?.at(-1), limit, vectors: true, attributes: false };
    const page = await session.rows.selectRows(snapshot, query, scope);
    if (!page.vectors) throw new NearfieldError("internal", "fewer rows were read than counted");
    vectors.set(toFloat32(page.vectors), read * dimension);
    pages.push(page.ids);
    read += page.ids.length;
  }
  return { ids: joinIds(pages, shape.idType === "string"), vectors };
}
