import {
  type CollectionSettings,
  type CreateOptions,
  checkAskedSettings,
  checkDimension,
  NearfieldError,
  toGeometry,
} from "@nearfield/common";
import { describeSpec } from "@nearfield/native";
import type { Settings } from "./manifest.ts";

export const AUTO = "auto";

/** Checks the options of a new collection, and fills in the defaults. */
export function newSettings(options: CreateOptions): Settings {
  const dimension = checkDimension(options.dimension);
  const asked = checkAskedSettings(options);
  const geometry = toGeometry({ ...asked, dimension });
  const { idType = "uint64", shards = 1, replicas = 1, codesOnly = false } = asked;
  let index = asked.index ?? AUTO;
  const { bytesPerVector } = asked;
  if (geometry.rank !== undefined && (codesOnly || bytesPerVector !== undefined)) {
    throw new NearfieldError(
      "invalid_argument",
      'subspaces are measured on their original bases, so they can be neither codes-only nor within a budget of bytes; their smallest index is "Flat"',
    );
  }
  // No ranking of subspaces keeps its recall for points with outliers, which L1 is chosen for.
  if (index === AUTO && geometry.rank !== undefined) index = "Flat";
  if (index !== AUTO) {
    if (bytesPerVector !== undefined) {
      throw new NearfieldError(
        "invalid_argument",
        `a budget of bytes per vector has auto choose the index, so it cannot go with index "${index}"; give only one of them`,
      );
    }
    const traits = describeSpec(index, geometry);
    index = traits.spec;
    if (codesOnly && traits.hasRefiner && traits.needsVectors) {
      const codes = index.slice(0, index.lastIndexOf(","));
      throw new NearfieldError(
        "invalid_argument",
        `index "${index}" refines on the original vectors, which a codes-only collection does not keep; use "${codes},Refine(SQ8)" or "${codes}"`,
      );
    }
  }
  return { ...geometry, index, bytesPerVector, idType, shards, replicas, codesOnly };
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
    metric: asked.metric ?? (asked.p === undefined ? settings.metric : "lp"),
    rank: asked.rank ?? settings.rank,
    p: asked.p ?? (asked.metric === "l1" ? undefined : settings.p),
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
