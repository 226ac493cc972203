import {
  type CollectionSettings,
  type CreateOptions,
  checkAskedSettings,
  checkDimension,
  NearfieldError,
} from "@nearfield/common";
import { describeSpec } from "@nearfield/native";
import type { Settings } from "./manifest.ts";

export const AUTO = "auto";

/** Checks the options of a new collection, and fills in the defaults. */
export function newSettings(options: CreateOptions): Settings {
  const dimension = checkDimension(options.dimension);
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
