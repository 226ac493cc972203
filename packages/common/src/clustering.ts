import type { ReadOptions, Vectors } from "./api.ts";
import { checkChoice, checkInteger, invalid, show } from "./checks.ts";
import type { IdArray } from "./rows.ts";

export const CLUSTER_METRICS = ["l2", "cosine"] as const;
export const DEFAULT_CLUSTER_SCALE = 1.5;

/** Give one of `radius` and `relativeRadius`. */
export interface ClusterSettings {
  /** How far a row may be from the start of its group, in the unit of the distance. */
  radius?: number;
  /** The same as a length, in units of the rows' median distance from their mean. */
  relativeRadius?: number;
  /** Groups join when their starts are within this many radii, as lengths: 1 to 2. Default 1.5. */
  scale?: number;
  /** The rows of a smaller cluster are outliers. Default 1. */
  minSize?: number;
  /** Move each group of outliers to the cluster of the nearest start that is not one. */
  reassign?: boolean;
  /** Default: the collection's. One with `ip` has to name another. */
  metric?: (typeof CLUSTER_METRICS)[number];
}

export interface ClusterOptions extends ClusterSettings, ReadOptions {
  /** Only the rows that pass are clustered. */
  filter?: string;
  /** Vectors that take no part, and each get the label of the nearest start that is no outlier. */
  points?: Vectors;
}

export interface ClusterReport {
  /** The state of the collection that it describes. */
  snapshot: string;
  /** As it was used, in the unit of the distance. */
  radius: number;
  clusters: number;
  /** Before they were joined. */
  groups: number;
  /** Rows with the label −1. */
  outliers: number;
}

export interface Clustering extends ClusterReport {
  /** Rising. */
  ids: IdArray;
  /** For each id. Clusters are numbered from 0 in order of their lowest ids; an outlier has −1. */
  labels: Int32Array;
  /** For each of `points`. */
  pointLabels: Int32Array;
}

/** With every default but the metric's. */
export function checkClusterSettings(
  settings: ClusterSettings,
): ClusterSettings & Required<Pick<ClusterSettings, "scale" | "minSize" | "reassign">> {
  const { radius, relativeRadius, metric, scale = DEFAULT_CLUSTER_SCALE, minSize = 1 } = settings;
  if ((radius === undefined) === (relativeRadius === undefined)) {
    throw invalid("give one of radius and relativeRadius");
  }
  for (const [name, value] of Object.entries({ radius, relativeRadius })) {
    if (value === undefined || (Number.isFinite(value) && value >= 0)) continue;
    throw invalid(`${name} is ${show(value)}; it must be a finite number of at least 0`);
  }
  if (!(typeof scale === "number" && scale >= 1 && scale <= 2)) {
    throw invalid(`scale is ${show(scale)}; it must be from 1 to 2, such as 1.5`);
  }
  return {
    radius,
    relativeRadius,
    scale,
    minSize: checkInteger("minSize", minSize, 1, 2 ** 32 - 1),
    reassign: Boolean(settings.reassign),
    metric: metric === undefined ? undefined : checkChoice("metric", metric, CLUSTER_METRICS),
  };
}
