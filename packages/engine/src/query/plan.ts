// Turns what the user asks for, a recall, into what the index is told to do.

import {
  type BatchOptions,
  checkSearchOptions,
  DEFAULT_RECALL,
  invalid,
  NearfieldError,
  show,
} from "@nearfield/common";
import { describeSpec, type SearchParams } from "@nearfield/native";
import { effortFor } from "../calibration/effort.ts";
import type { Snapshot } from "../catalog/catalog.ts";
import { keepsVectors, type Manifest } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";
import type { ShardRequest } from "./shard-transport.ts";

export interface SearchPlan extends ShardRequest {
  /** Absent when the user chose the parameters. */
  expectedRecall?: number;
}

export function planSearch(snapshot: Snapshot, options: BatchOptions): SearchPlan {
  const { signal, allowPartial } = options;
  const { k, recall, exact, params } = checkSearchOptions(options);
  if (params)
    return { k, signal, allowPartial, exact: false, params: completeParams(snapshot, k, params) };

  const target = recall ?? DEFAULT_RECALL;
  const { calibration, segments } = snapshot.manifest;
  if (exact && !keepsVectors(segments)) {
    throw new NearfieldError(
      "failed_precondition",
      `collection "${snapshot.name}" is codes-only, so it cannot be searched exactly; ask for a recall instead`,
    );
  }
  if (!exact && calibration) {
    const effort = effortFor(calibration, k, target);
    // An index that reads the original vectors anyway meets any target, at worst by reading them all.
    if (effort.reached || !traitsOf(snapshot.manifest).needsVectors) {
      return {
        k,
        signal,
        allowPartial,
        exact: false,
        params: effort.params,
        expectedRecall: effort.recall,
      };
    }
  }
  return { k, signal, allowPartial, exact: true, params: {}, expectedRecall: 1 };
}

/** Those of the index in use, and of the requested one while it waits for enough rows. */
export function paramNamesOf(manifest: Manifest): string[] {
  return traitsOf(manifest).paramNames;
}

const traitsByManifest = new WeakMap<Manifest, { paramNames: string[]; needsVectors: boolean }>();

function traitsOf(manifest: Manifest): { paramNames: string[]; needsVectors: boolean } {
  let traits = traitsByManifest.get(manifest);
  if (!traits) {
    const { index, dimension, metric } = manifest.settings;
    const spec = manifest.model?.spec ?? "Flat";
    const inUse = describeSpec(spec, dimension, metric);
    // Whatever `auto` comes to choose, a program may already name its parameters.
    const requested = describeSpec(index === AUTO ? "IVF1,SQ8,RFlat" : index, dimension, metric);
    const paramNames = [...new Set([...inUse.paramNames, ...requested.paramNames])];
    traits = { paramNames, needsVectors: inUse.needsVectors };
    traitsByManifest.set(manifest, traits);
  }
  return traits;
}

/** A setting that the user leaves out is the one calibrated for a recall of 0.99. */
function completeParams(
  { name, manifest }: Snapshot,
  k: number,
  given: SearchParams,
): SearchParams {
  const names = paramNamesOf(manifest);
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
