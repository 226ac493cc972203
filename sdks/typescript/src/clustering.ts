import {
  type Clustering,
  type ClusterOptions,
  checkClusterSettings,
  type IdArray,
  invalid,
  MAX_MESSAGE_BYTES,
  type Shape,
  toQueries,
  unpackIds,
} from "@nearfield/common";
import { fromWireIds, malformed, required, toWireVectors, unpack, type v1 } from "@nearfield/proto";
import { checkFilterText } from "./filter-text.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

const MOST_POINT_BYTES = MAX_MESSAGE_BYTES - 2 ** 17;

/** It may take any time, so it has no deadline. */
export async function clusterRows(
  { transport, seen }: Session,
  shape: Shape,
  options: ClusterOptions,
): Promise<Clustering> {
  const { fields, answered } = seen.forRead(shape.name, options);
  const { vectors } = toQueries(options.points ?? [], shape);
  if (vectors.byteLength > MOST_POINT_BYTES) {
    throw invalid(`the points have ${vectors.byteLength} bytes; the limit is ${MOST_POINT_BYTES}`);
  }
  const request = {
    ...checkClusterSettings(options),
    ...fields,
    collection: shape.name,
    filter: checkFilterText(options.filter),
    points: toWireVectors(vectors, shape.dimension),
  };
  let pages: v1.ClusterRowsResponse[] = [];
  await transport.stream(API.clusterRows, {
    request() {
      pages = [];
      return request;
    },
    onMessage: (page) => void pages.push(page),
    timeoutMs: undefined,
    signal: options.signal,
  });
  const report = required(pages[0]?.report, "report");
  answered(report.snapshot);
  const labelsOf = (field: "labels" | "pointLabels") =>
    unpack(Int32Array, new Uint8Array(Buffer.concat(pages.map((page) => page[field]))));
  const [ids, labels] = [idsOf(pages, shape), labelsOf("labels")];
  if (ids.length !== labels.length) throw malformed("its rows do not have a label each");
  return { ...report, ids, labels, pointLabels: labelsOf("pointLabels") };
}

function idsOf(pages: readonly v1.ClusterRowsResponse[], { idType }: Shape): IdArray {
  if (idType === "string") {
    return pages.flatMap(({ ids }) => unpackIds(fromWireIds(ids)) as string[]);
  }
  const numbers = Buffer.concat(pages.map(({ ids }) => required(ids, "ids").numbers));
  return unpack(BigUint64Array, new Uint8Array(numbers));
}
