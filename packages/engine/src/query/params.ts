// The parameters that a user may give in place of a recall target.

import { invalid, show } from "@nearfield/common";
import { describeSpec, type SearchParams } from "@nearfield/native";
import { effortFor } from "../calibration/effort.ts";
import type { Version } from "../catalog/catalog.ts";
import { liveRowsOf, type Manifest } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";

interface Traits {
  /** Those of the index in use, and of the requested one while it waits for enough rows. */
  paramNames: string[];
  needsVectors: boolean;
  /** Of the requested index. */
  refusesNegatives: boolean;
  hasReach: boolean;
  /** Whether each segment has a graph or a tree. */
  hasStructure: boolean;
}

const AUTO_KINDS = ["IVF1,SQ8,RFlat", "GroupedIVF1x1,SQ8"];
/** With `max_codes` alone, a query may visit this many times the cells that hold so many on average. */
const SPARE_CELLS = 8;

const traitsByManifest = new WeakMap<Manifest, Traits>();

export function traitsOf(manifest: Manifest): Traits {
  let traits = traitsByManifest.get(manifest);
  if (!traits) {
    const { settings } = manifest;
    const inUse = describeSpec(manifest.model?.spec ?? "Flat", settings);
    // Whatever `auto` comes to choose, a program may already name its parameters.
    const requested = (settings.index === AUTO ? AUTO_KINDS : [settings.index]).flatMap(
      (spec) => describeSpec(spec, settings).paramNames,
    );
    const paramNames = [...new Set([...inUse.paramNames, ...requested])];
    traits = {
      paramNames,
      needsVectors: inUse.needsVectors,
      refusesNegatives:
        settings.index !== AUTO && describeSpec(settings.index, settings).refusesNegatives,
      hasStructure: inUse.structureBytes > 0,
      hasReach: inUse.paramNames.includes("reach"),
    };
    traitsByManifest.set(manifest, traits);
  }
  return traits;
}

/**
 * `k_factor`, and the choice of cells, are as calibrated for a recall of 0.99 unless the user gives
 * them. With `nprobe` or `reach`, only the limits that the user gives apply.
 */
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
  const { nprobe, reach, max_codes } = given;
  const choosesCells = nprobe !== undefined || (reach !== undefined && traitsOf(manifest).hasReach);
  const cells = max_codes === undefined ? cellParams : { nprobe: cellsToHold(manifest, max_codes) };
  return { ...(choosesCells ? {} : cells), ...(k_factor ? { k_factor } : {}), ...given };
}

function cellsToHold({ model, segments }: Manifest, rows: number): number {
  return Math.ceil((SPARE_CELLS * rows * (model?.cells ?? 1)) / Math.max(1, liveRowsOf(segments)));
}
