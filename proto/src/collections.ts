// Settings and descriptions of collections, to and from their messages.

import type { CollectionInfo, CollectionSettings, IdType, Metric } from "@nearfield/common";
import { WIRE_ATTRIBUTE_TYPES } from "./attributes.ts";
import type * as wire from "./gen/nearfield/v1/collection.ts";
import { IdType as WireIdType, Metric as WireMetric } from "./gen/nearfield/v1/rows.ts";
import { knownName, required, WIRE_ELEMENT_TYPES } from "./rows.ts";

const WIRE_METRICS = {
  l2: WireMetric.L2,
  ip: WireMetric.IP,
  cosine: WireMetric.COSINE,
  l1: WireMetric.L1,
  lp: WireMetric.LP,
} as const satisfies Record<Metric, WireMetric>;

export const WIRE_ID_TYPES = {
  uint64: WireIdType.UINT64,
  string: WireIdType.STRING,
} as const satisfies Record<IdType, WireIdType>;

export function toWireSettings(settings: CollectionSettings): wire.CollectionSettings {
  const { metric, rank, p, index, bytesPerVector, idType, shards, replicas, codesOnly } = settings;
  return {
    metric: metric ? WIRE_METRICS[metric] : WireMetric.UNSPECIFIED,
    idType: idType ? WIRE_ID_TYPES[idType] : WireIdType.UNSPECIFIED,
    rank,
    p,
    index,
    bytesPerVector,
    shards,
    replicas,
    codesOnly,
  };
}

export function fromWireSettings(settings?: wire.CollectionSettings): CollectionSettings {
  if (!settings) return {};
  const { metric, idType } = settings;
  return {
    ...settings,
    metric: metric ? knownName(WIRE_METRICS, metric, "metric") : undefined,
    idType: idType ? knownName(WIRE_ID_TYPES, idType, "id type") : undefined,
  };
}

export function toWireCollection(info: CollectionInfo): wire.Collection {
  const { calibration, measuredRecall } = info;
  return {
    name: info.name,
    snapshot: info.snapshot,
    count: BigInt(info.count),
    dimension: info.dimension,
    settings: toWireSettings({
      ...info,
      index: info.requestedIndex,
      bytesPerVector: info.requestedBytesPerVector,
    }),
    index: info.index,
    elementType: WIRE_ELEMENT_TYPES[info.elementType],
    segments: info.segments,
    bytesPerVector: info.bytesPerVector,
    storedBytes: BigInt(info.storedBytes),
    searchParams: info.searchParams,
    calibration: calibration && { ...calibration, tuned: calibration.source === "queries" },
    attributes: info.attributes.map(({ name, type }) => ({
      name,
      type: WIRE_ATTRIBUTE_TYPES[type],
    })),
    backlog: BigInt(info.backlog),
    measuredRecall: measuredRecall && {
      ...measuredRecall,
      queries: BigInt(measuredRecall.queries),
    },
  };
}

export function fromWireCollection(message: wire.Collection | undefined): CollectionInfo {
  const collection = required(message, "collection");
  const settings = fromWireSettings(collection.settings);
  const { calibration, measuredRecall } = collection;
  return {
    name: collection.name,
    snapshot: collection.snapshot,
    count: Number(collection.count),
    dimension: collection.dimension,
    metric: required(settings.metric, "metric"),
    rank: settings.rank,
    p: settings.p,
    index: collection.index,
    requestedIndex: required(settings.index, "index"),
    requestedBytesPerVector: settings.bytesPerVector,
    elementType: knownName(WIRE_ELEMENT_TYPES, collection.elementType, "element type"),
    idType: required(settings.idType, "id type"),
    codesOnly: settings.codesOnly ?? false,
    shards: required(settings.shards, "shards"),
    replicas: required(settings.replicas, "replicas"),
    segments: collection.segments,
    attributes: collection.attributes.map(({ name, type }) => ({
      name,
      type: knownName(WIRE_ATTRIBUTE_TYPES, type, "attribute type"),
    })),
    backlog: Number(collection.backlog),
    bytesPerVector: collection.bytesPerVector,
    storedBytes: Number(collection.storedBytes),
    searchParams: collection.searchParams,
    calibration: calibration && {
      source: calibration.tuned ? "queries" : "rows",
      queries: calibration.queries,
      bestRecall: calibration.bestRecall,
    },
    measuredRecall: measuredRecall && {
      ...measuredRecall,
      queries: Number(measuredRecall.queries),
    },
  };
}
