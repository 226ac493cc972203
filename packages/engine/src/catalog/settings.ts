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

/** Checks the settings that are given, as far as that can be done without the dimension. */
export function checkAskedSettings(asked: CollectionSettings): CollectionSettings {
  const given = <T>(value: unknown, check: (value: unknown) => T): T | undefined =>
    value === undefined || value === null ? undefined : check(value);
  return {
    metric: given(asked.metric, (value) => checkChoice("metric", value, METRICS)),
    index: given(asked.index, String),
    idType: given(asked.idType, (value) => checkChoice("idType", value, ID_TYPES)),
    shards: given(asked.shards, (value) => checkInteger("shards", value, 1, MAX_SHARDS)),
    replicas: given(asked.replicas, (value) => checkInteger("replicas", value, 1, MAX_REPLICAS)),
    codesOnly: given(asked.codesOnly, Boolean),
  };
}

/** Checks the options of a new collection, and fills in the defaults. */
export function newSettings(options: CreateOptions): Settings {
  const dimension = checkInteger("dimension", options.dimension, 1, MAX_DIMENSION);
  const asked = checkAskedSettings(options);
  const { metric = "l2", idType = "uint64", shards = 1, replicas = 1, codesOnly = false } = asked;
  let index = asked.index ?? AUTO;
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
  return { dimension, metric, index, idType, shards, replicas, codesOnly };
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
