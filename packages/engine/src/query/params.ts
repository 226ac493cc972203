// The parameters that a user may give in place of a recall target.

import { invalid, show } from "@nearfield/common";
import { describeSpec, type SearchParams } from "@nearfield/native";
import { effortFor } from "../calibration/effort.ts";
import type { Version } from "../catalog/catalog.ts";
import type { Manifest } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";

interface Traits {
  /** Those of the index in use, and of the requested one while it waits for enough rows. */
  paramNames: string[];
  needsVectors: boolean;
}

const traitsByManifest = new WeakMap<Manifest, Traits>();

export function traitsOf(manifest: Manifest): Traits {
  let traits = traitsByManifest.get(manifest);
  if (!traits) {
    const { index, dimension, metric } = manifest.settings;
    const inUse = describeSpec(manifest.model?.spec ?? "Flat", dimension, metric);
    // Whatever `auto` comes to choose, a program may already name its parameters.
    const requested = describeSpec(index === AUTO ? "IVF1,SQ8,RFlat" : index, dimension, metric);
    const paramNames = [...new Set([...inUse.paramNames, ...requested.paramNames])];
    traits = { paramNames, needsVectors: inUse.needsVectors };
    traitsByManifest.set(manifest, traits);
  }
  return traits;
}

/** A setting that the user leaves out is the one calibrated for a recall of 0.99. */
export function completeParams(
  { name, manifest }: Version,
  k: number,
  given: SearchParams,
): SearchParams {
  const names = traitsOf(manifest).paramNames;
  for (const param of Object.keys(given)) {
    if (!names.includes(param)) {
      const known = names.length > 0 ? `its parameters are ${names.join(", ")}` : "it has none";
      throw invalid(`the index of collection "${name}" has no parameter ${show(param)}; ${known}`);
    }
  }
  if (!manifest.calibration) return given;
  const { k_factor, ...cellParams } = effortFor(manifest.calibration, k, 0.99).params;
  const choosesCells = Object.keys(given).some((param) => param !== "k_factor");
  return { ...(choosesCells ? {} : cellParams), ...(k_factor ? { k_factor } : {}), ...given };
}
