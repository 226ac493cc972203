// A refiner without codes of its own (`RFlat`, or a learned decoder) is attached, swapped or detached
// by writing a new model. No segment changes.

import { NearfieldError, VECTOR_ARRAYS } from "@nearfield/common";
import { describeSpec, type SpecTraits } from "@nearfield/native";
import { carryCurvesOver } from "../calibration/decoder-curves.ts";
import { sha256 } from "../catalog/document.ts";
import { keepsVectors, type Manifest, type SegmentEntry } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";
import { calibrate } from "./build.ts";
import { storedRanges } from "./build-plan.ts";
import { type BuildWork, runAlone } from "./builder.ts";
import type { InputRange } from "./input-range.ts";
import { readValue } from "./scratch-format.ts";

function traitsIn({ settings }: Manifest, spec: string): SpecTraits {
  return describeSpec(spec, settings);
}

/**
 * Whether `settings.index` asks for the model's own codes under another refiner. The very same index
 * is built afresh, unless a training file for its decoder is all that can be used.
 */
export function asksForRefiner(manifest: Manifest, hasTrainingFile: boolean): boolean {
  const { settings, model, segments } = manifest;
  if (!model || settings.index === AUTO) return false;
  const wanted = traitsIn(manifest, settings.index);
  if (wanted.codingSpec !== traitsIn(manifest, model.spec).codingSpec) return false;
  const differs = wanted.spec !== model.spec;
  return hasTrainingFile ? wanted.decoderRows > 0 && (differs || !keepsVectors(segments)) : differs;
}

/** Gives the manifest a model of `settings.index`. A decoder learns from the file or else the rows. */
export async function replaceRefiner(
  work: BuildWork,
  base: Manifest,
  trainingRanges: readonly InputRange[],
): Promise<Manifest> {
  const { keys, store, budget } = work;
  const { settings, model: old, calibration } = base;
  if (!old) throw new RangeError("only a model has a refiner");
  const traits = traitsIn(base, settings.index);
  const hasDecoder = traits.decoderRows > 0;
  const hasVectors = keepsVectors(base.segments);
  if (hasDecoder && !hasVectors && trainingRanges.length === 0) {
    throw new NearfieldError(
      "failed_precondition",
      `collection "${keys.collection}" is codes-only, so it has no vectors to train a decoder on; give a file of some with --train`,
    );
  }
  const ranges = trainingRanges.length > 0 ? trainingRanges : storedRanges(base, budget);
  const helpsKey = hasDecoder && !hasVectors ? keys.decision("helpful") : undefined;
  await runAlone(work, {
    kind: "refiner",
    output: keys.model,
    modelKey: old.key,
    settings,
    ranges: hasDecoder ? ranges.map((range) => ({ ...range, firstInputRow: 0 })) : [],
    helpsKey,
    sampleBytes: budget.sampleBytes,
  });

  const sizeBytes = (await store.size(keys.model)) ?? 0;
  const heat = Number(traits.needsVectors) - Number(traitsIn(base, old.spec).needsVectors);
  const manifest = {
    ...base,
    model: { ...old, key: keys.model, sizeBytes, spec: traits.spec },
    segments: base.segments.map((segment) => ({
      ...segment,
      hotBytes: segment.hotBytes + heat * vectorBytesOf(segment, settings.dimension),
    })),
  };
  if (hasVectors) return { ...manifest, calibration: await calibrate(work, manifest, { seed: 0 }) };
  const helps = helpsKey && (await readValue<boolean>(store, helpsKey));
  const decoder = hasDecoder ? (helps ? "helps" : "does not help") : "none";
  return {
    ...manifest,
    calibration: calibration && {
      ...calibration,
      id: sha256(keys.model).slice(0, 16),
      curves: carryCurvesOver(calibration.curves, decoder),
    },
  };
}

function vectorBytesOf({ rows, elementType }: SegmentEntry, dimension: number): number {
  return elementType ? rows * dimension * VECTOR_ARRAYS[elementType].BYTES_PER_ELEMENT : 0;
}
