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
  const { bytesPerVector } = asked;
  if (index !== AUTO) {
    if (bytesPerVector !== undefined) {
      throw new NearfieldError(
        "invalid_argument",
        `a budget of bytes per vector has auto choose the index, so it cannot go with index "${index}"; give only one of them`,
      );
    }
    const traits = describeSpec(index, { dimension, metric });
    index = traits.spec;
    if (codesOnly && traits.hasRefiner && traits.needsVectors) {
      const codes = index.slice(0, index.lastIndexOf(","));
      throw new NearfieldError(
        "invalid_argument",
        `index "${index}" refines on the original vectors, which a codes-only collection does not keep; use "${codes},Refine(SQ8)" or "${codes}"`,
      );
    }
  }
  return { dimension, metric, index, bytesPerVector, idType, shards, replicas, codesOnly };
}

/** An index and a budget are two ways to ask for one thing, so either replaces both. */
export function indexAskedFor(
  asked: CollectionSettings,
  old: Settings,
): Pick<CollectionSettings, "index" | "bytesPerVector"> {
  const { index, bytesPerVector } =
    (asked.index ?? asked.bytesPerVector) === undefined ? old : asked;
  return { index, bytesPerVector };
}

/** An import into an existing collection may repeat its settings, but not change them. */
export function checkUnchanged(name: string, settings: Settings, asked: CollectionSettings): void {
  const wanted = newSettings({
    ...settings,
    metric: asked.metric ?? settings.metric,
    ...indexAskedFor(asked, settings),
    idType: asked.idType ?? settings.idType,
    shards: asked.shards ?? settings.shards,
    replicas: asked.replicas ?? settings.replicas,
    codesOnly: asked.codesOnly ?? settings.codesOnly,
  });
  for (const key of Object.keys(wanted) as (keyof Settings)[]) {
    // To repeat `auto` is not to ask for the end of its budget.
    if (wanted[key] === settings[key] || wanted[key] === undefined) continue;
    throw new NearfieldError(
      "failed_precondition",
      `collection "${name}" has ${key} ${settings[key] ?? "unset"}, and an import cannot change it to ${wanted[key]}; leave the option out, or import under another name`,
    );
  }
}
