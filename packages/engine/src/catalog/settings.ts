import {
  type CollectionSettings,
  type CreateOptions,
  ID_TYPES,
  MAX_DIMENSION,
  METRICS,
  NearfieldError,
} from "@nearfield/common";
import { describeSpec } from "@nearfield/native";
import { checkChoice, checkInteger } from "../checks.ts";
import type { Settings } from "./manifest.ts";

export const AUTO = "auto";
const MAX_SHARDS = 4096;
const MAX_REPLICAS = 64;

/** Checks the options of a new collection, and fills in the defaults. */
export function newSettings(options: CreateOptions): Settings {
  const dimension = checkInteger("dimension", options.dimension, 1, MAX_DIMENSION);
  const metric = checkChoice("metric", options.metric ?? "l2", METRICS);
  const codesOnly = Boolean(options.codesOnly);
  let index = String(options.index ?? AUTO);
  if (index !== AUTO) {
    const traits = describeSpec(index, dimension, metric);
    index = traits.spec;
    if (codesOnly && traits.hasRefiner && traits.needsVectors) {
      const codes = index.slice(0, index.lastIndexOf(","));
      throw new NearfieldError(
        "invalid_argument",
        `index "${index}" refines on the original vectors, which a codes-only collection does not keep; use "${codes},Refine(SQ8)" or "${codes}"`,
      );
    }
  }
  return {
    dimension,
    metric,
    index,
    idType: checkChoice("idType", options.idType ?? "uint64", ID_TYPES),
    shards: checkInteger("shards", options.shards ?? 1, 1, MAX_SHARDS),
    replicas: checkInteger("replicas", options.replicas ?? 1, 1, MAX_REPLICAS),
    codesOnly,
  };
}

/** An import into an existing collection may repeat its settings, but not change them. */
export function checkUnchanged(name: string, settings: Settings, asked: CollectionSettings): void {
  const wanted = newSettings({
    ...settings,
    metric: asked.metric ?? settings.metric,
    index: asked.index ?? settings.index,
    idType: asked.idType ?? settings.idType,
    shards: asked.shards ?? settings.shards,
    replicas: asked.replicas ?? settings.replicas,
    codesOnly: asked.codesOnly ?? settings.codesOnly,
  });
  for (const key of Object.keys(wanted) as (keyof Settings)[]) {
    if (wanted[key] === settings[key]) continue;
    throw new NearfieldError(
      "failed_precondition",
      `collection "${name}" has ${key} ${settings[key]}, and an import cannot change it to ${wanted[key]}; leave the option out, or import under another name`,
    );
  }
}
