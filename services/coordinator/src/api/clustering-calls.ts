import { bytesOf, type ClusterSettings, OverloadError, packIds } from "@nearfield/common";
import { clusterRows, PIECE_HITS } from "@nearfield/engine";
import { toWireIds } from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";
import { checkQueryDimension, readVectors } from "./requests.ts";

export function clusteringCalls(context: ApiContext): Calls<"clusterRows"> {
  const { database, admission, streaming } = context;
  // One may hold more than all requests together. Counted with them, it would shut them out.
  let isBusy = false;
  return {
    clusterRows: streaming(async (request, { signal, send }) => {
      const points = request.points && readVectors(request.points, "vectors");
      const metric = request.metric as ClusterSettings["metric"];
      const options = { ...request, metric, points: points?.vectors, signal };
      const { ids, labels, pointLabels, ...report } = await admission.admit(
        points?.vectors.byteLength ?? 0,
        () =>
          database.collectionNamed(request.collection).read(options, async (pinned) => {
            if (points) checkQueryDimension(points, pinned.shape);
            if (isBusy) throw new OverloadError("this server is already clustering; try again");
            isBusy = true;
            return clusterRows(pinned, options).finally(() => {
              isBusy = false;
            });
          }),
      );
      await admission.admit(3 * labels.byteLength + pointLabels.byteLength, async () => {
        const step = PIECE_HITS[Array.isArray(ids) ? "string" : "uint64"];
        for (let start = 0; start < Math.max(1, ids.length, pointLabels.length); start += step) {
          await send({
            ids: toWireIds(packIds(ids.slice(start, start + step))),
            labels: bytesOf(labels.subarray(start, start + step)),
            pointLabels: bytesOf(pointLabels.subarray(start, start + step)),
            report,
          });
        }
      });
    }),
  };
}
