// Decides what a build does: whether it trains, and which rows it encodes under which ids.

import { isDeepStrictEqual } from "node:util";
import { invalid, MAX_UINT64, NearfieldError, rowLengthOf, VECTOR_ARRAYS } from "@nearfield/common";
import { describeSpec } from "@nearfield/native";
import { keepsVectors, liveRowsOf, type Manifest } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";
import { type BuildBudget, rowsPerRange } from "./budget.ts";
import { countRows, type InputRange, type NumberedRange, splitRange } from "./input-range.ts";
import { leastRowsFor } from "./train-task.ts";

export interface BuildInput {
  ranges: readonly InputRange[];
  /** Whether the rows bring their own ids. */
  hasIds: boolean;
  /** The user's training file, or none. */
  trainingRanges: readonly InputRange[];
  /** The user's sample of queries, if one is given. */
  queryRanges?: readonly InputRange[];
}

export interface BuildPlan {
  /** Whether a new model is trained. If so, `ranges` starts with the collection's present rows. */
  trains: boolean;
  ranges: NumberedRange[];
  trainingRanges: NumberedRange[];
  queryRanges: NumberedRange[];
  hasIds: boolean;
}

/** A model is replaced once the collection is this many times the size that it was trained at. */
export const OUTGROWN_FACTOR = 4;

/** A build with more ranges than this joins neighbours, up to `MOST_JOINED` at a time. */
const EASY_RANGES = 512;
const MOST_JOINED = 4;

export function planBuild(
  base: Manifest,
  input: BuildInput,
  budget: BuildBudget,
  trains = shouldTrain(base, input),
): BuildPlan {
  const stored = trains ? storedRanges(base, budget) : [];
  let firstInputRow = 0;
  let nextId = BigInt(base.nextId);
  const ranges = widenRanges([...stored, ...input.ranges]).map((range): NumberedRange => {
    const numbered = range.source.kind !== "stored" && !input.hasIds;
    const result = { ...range, firstInputRow, firstId: numbered ? String(nextId) : undefined };
    firstInputRow += range.rows;
    if (numbered) nextId += BigInt(range.rows);
    return result;
  });
  if (nextId > MAX_UINT64 + 1n) {
    throw invalid(
      `numbering the rows from ${base.nextId} would pass the highest id, ${MAX_UINT64}; give them ids`,
    );
  }
  const unnumbered = (range: InputRange): NumberedRange => ({ ...range, firstInputRow: 0 });
  return {
    trains,
    ranges,
    trainingRanges: input.trainingRanges.map(unnumbered),
    queryRanges: (input.queryRanges ?? []).map(unnumbered),
    hasIds: input.hasIds,
  };
}

/** Each map task writes a piece for each partition, so fewer tasks make fewer and larger pieces. */
function widenRanges(ranges: readonly InputRange[]): InputRange[] {
  const most = Math.min(MOST_JOINED, Math.ceil(ranges.length / EASY_RANGES));
  const wider: InputRange[] = [];
  let joined = 0;
  for (const range of ranges) {
    const last = wider.at(-1);
    if (last && joined < most && continues(last, range)) {
      last.rows += range.rows;
      joined++;
    } else {
      wider.push({ ...range });
      joined = 1;
    }
  }
  return wider;
}

function continues(before: InputRange, range: InputRange): boolean {
  return (
    range.start === before.start + before.rows && isDeepStrictEqual(range.source, before.source)
  );
}

function shouldTrain(base: Manifest, input: BuildInput): boolean {
  const { model, segments } = base;
  if (!model) return true;
  if (input.trainingRanges.length > 0 || input.queryRanges?.length) {
    if (keepsVectors(segments)) return true;
    throw new NearfieldError(
      "failed_precondition",
      "a codes-only collection cannot be trained again, as its rows cannot be encoded again; leave out the training file",
    );
  }
  return (
    keepsVectors(segments) && hasOutgrownModel(base, liveRowsOf(segments) + countRows(input.ranges))
  );
}

export function hasOutgrownModel({ settings, model }: Manifest, rows: number): boolean {
  if (!model || settings.index === "Flat") return false;
  if (model.spec === "Flat") return rows >= leastRowsFor(settings);
  if (rows < OUTGROWN_FACTOR * model.trainedRows) return false;
  const { usefulRows } = describeSpec(model.spec, settings);
  return settings.index === AUTO || model.trainedRows < usefulRows;
}

export function storedRanges(
  { settings, model, segments }: Manifest,
  budget: BuildBudget,
): InputRange[] {
  if (!model) return [];
  return segments.flatMap(({ key, hidden, liveRows, elementType = "float32" }) => {
    const rowBytes = rowLengthOf(settings) * VECTOR_ARRAYS[elementType].BYTES_PER_ELEMENT;
    const source = { kind: "stored", modelKey: model.key, segment: { key, hidden } } as const;
    return splitRange(
      { source, name: key, start: 0, rows: liveRows, rowBytes },
      rowsPerRange(budget.rangeBytes, rowBytes),
    );
  });
}
