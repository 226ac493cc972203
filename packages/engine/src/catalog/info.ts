import { type CollectionInfo, DEFAULT_K, elementTypeOf } from "@nearfield/common";
import { effortFor } from "../calibration/effort.ts";
import { backlogOf } from "../log/log-entry.ts";
import type { Snapshot } from "../log/snapshot.ts";
import { tokenOf } from "../log/token.ts";
import { traitsOf } from "../query/params.ts";
import { hotBytesOf, liveRowsOf, objectsOf } from "./manifest.ts";

/** `count` must be given if the snapshot has log entries. */
export function infoOf(
  snapshot: Snapshot,
  count = liveRowsOf(snapshot.manifest.segments),
): CollectionInfo {
  const { name, manifest, entries, schema } = snapshot;
  const { settings, model, segments, calibration } = manifest;
  const backlog = backlogOf(entries);
  const hotBytes = hotBytesOf(manifest) + backlog.bytes;
  const [elementType, otherType] = new Set([
    ...segments.map((segment) => segment.elementType),
    ...entries.flatMap(({ rows }) => (rows.count > 0 ? [elementTypeOf(rows.vectors)] : [])),
  ]);
  return {
    name,
    snapshot: tokenOf(snapshot),
    count,
    dimension: settings.dimension,
    metric: settings.metric,
    rank: settings.rank,
    p: settings.p,
    index: model?.spec ?? "Flat",
    requestedIndex: settings.index,
    requestedBytesPerVector: settings.bytesPerVector,
    elementType: (otherType ? undefined : elementType) ?? "float32",
    idType: settings.idType,
    codesOnly: settings.codesOnly,
    shards: settings.shards,
    replicas: settings.replicas,
    segments: segments.length,
    attributes: [...schema],
    backlog: backlog.changes,
    bytesPerVector: count > 0 ? Math.round((100 * hotBytes) / count) / 100 : 0,
    storedBytes: objectsOf(manifest).reduce(
      (bytes, object) => bytes + object.sizeBytes,
      backlog.bytes,
    ),
    searchParams: traitsOf(manifest).paramNames,
    calibration: calibration && {
      source: calibration.source,
      queries: calibration.queries,
      bestRecall: effortFor(calibration, DEFAULT_K, Number.POSITIVE_INFINITY).recall,
    },
    measuredRecall: manifest.measuredRecall,
  };
}
