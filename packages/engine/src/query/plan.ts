// Turns what the user asks for, a recall, into what the index is told to do.

import {
  type BatchOptions,
  DEFAULT_K,
  DEFAULT_RECALL,
  MAX_K,
  NearfieldError,
} from "@nearfield/common";
import { describeSpec, type SearchParams } from "@nearfield/native";
import { effortFor } from "../calibration/effort.ts";
import type { Snapshot } from "../catalog/catalog.ts";
import { keepsVectors, type Manifest } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";
import { checkInteger, invalid, show } from "../checks.ts";
import type { ShardRequest } from "./shard-transport.ts";

export interface SearchPlan extends ShardRequest {
  /** Absent when the user chose the parameters. */
  expectedRecall?: number;
}

export function planSearch(snapshot: Snapshot, options: BatchOptions): SearchPlan {
  const { recall, exact, params, signal, allowPartial } = options;
  const k = checkInteger("k", options.k ?? DEFAULT_K, 1, MAX_K);
  if (params !== undefined && (typeof params !== "object" || params === null)) {
    throw invalid(`params is ${show(params)}; it must be an object, such as { nprobe: 32 }`);
  }
  const hasParams = params !== undefined && Object.keys(params).length > 0;
  if (Number(recall !== undefined) + Number(Boolean(exact)) + Number(hasParams) > 1) {
    throw invalid("give only one of recall, exact and params");
  }
  if (hasParams)
    return { k, signal, allowPartial, exact: false, params: completeParams(snapshot, k, params) };

  const target = recall ?? DEFAULT_RECALL;
  if (typeof target !== "number" || !(target > 0 && target <= 1)) {
    throw invalid(`recall is ${show(target)}; it must be above 0 and at most 1, such as 0.95`);
  }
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
  for (const [param, value] of Object.entries(given)) {
    if (!names.includes(param)) {
      const known = names.length > 0 ? `its parameters are ${names.join(", ")}` : "it has none";
      throw invalid(`the index of collection "${name}" has no parameter ${show(param)}; ${known}`);
    }
    if (param === "nprobe") checkInteger(param, value, 1, Number.MAX_SAFE_INTEGER);
    const least = param === "k_factor" ? 1 : 0;
    if (!Number.isFinite(value) || value < least) {
      throw invalid(`${param} is ${show(value)}; it must be a number of at least ${least}`);
    }
  }
  if (!manifest.calibration) return given;
  const { k_factor, ...cellParams } = effortFor(manifest.calibration, k, 0.99).params;
  const choosesCells = Object.keys(given).some((param) => param !== "k_factor");
  return { ...(choosesCells ? {} : cellParams), ...(k_factor ? { k_factor } : {}), ...given };
}
