import { type CollectionInfo, DEFAULT_K } from "@nearfield/common";
import { effortFor } from "../calibration/effort.ts";
import { paramNamesOf } from "../query/plan.ts";
import type { Snapshot } from "./catalog.ts";
import { liveRowsOf, objectsOf } from "./manifest.ts";

export function infoOf({ name, number, manifest }: Snapshot): CollectionInfo {
  const { settings, model, segments, calibration } = manifest;
  const count = liveRowsOf(segments);
  const hotBytes = segments.reduce(
    (bytes, segment) => bytes + segment.hotBytes,
    model?.sizeBytes ?? 0,
  );
  const [elementType, otherType] = new Set(segments.map((segment) => segment.elementType));
  return {
    name,
    snapshot: String(number),
    count,
    dimension: settings.dimension,
    metric: settings.metric,
    index: model?.spec ?? "Flat",
    requestedIndex: settings.index,
    elementType: (otherType ? undefined : elementType) ?? "float32",
    idType: settings.idType,
    codesOnly: settings.codesOnly,
    shards: settings.shards,
    replicas: settings.replicas,
    segments: segments.length,
    bytesPerVector: count > 0 ? Math.round((100 * hotBytes) / count) / 100 : 0,
    storedBytes: objectsOf(manifest).reduce((bytes, object) => bytes + object.sizeBytes, 0),
    searchParams: paramNamesOf(manifest),
    calibration: calibration && {
      source: calibration.source,
      queries: calibration.queries,
      bestRecall: effortFor(calibration, DEFAULT_K, Number.POSITIVE_INFINITY).recall,
    },
  };
}
