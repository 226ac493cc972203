// An import that is not a job has no record. A large one is known again by what it was asked to do,
// so the same command finds the outputs of an earlier run.

import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { parseGeneratedInput } from "@nearfield/common";
import { GENERATED_DIMENSION } from "@nearfield/native";
import { openS3Object } from "@nearfield/store";
import { mapInTurns } from "../promises.ts";
import type { BuildBudget } from "./budget.ts";
import type { ImportRequest } from "./import-request.ts";
import type { InputFile } from "./input-file.ts";

/** A smaller import is quick to repeat, and had better leave nothing behind. */
const LEAST_RANGES = 32;

/** Differs whenever the import would write other bytes. `undefined` if it is too small to resume. */
export async function fingerprintOf(
  request: ImportRequest,
  budget: BuildBudget,
): Promise<string | undefined> {
  // Reading the files reports what is wrong with them.
  const states = await mapInTurns(
    [...request.files, ...request.trainingFiles, ...request.queryFiles],
    stateOf,
  ).catch(() => []);
  const totalBytes = states.reduce((bytes, { sizeBytes }) => bytes + sizeBytes, 0);
  return totalBytes >= LEAST_RANGES * budget.rangeBytes
    ? JSON.stringify([request, budget, states])
    : undefined;
}

async function stateOf(file: InputFile): Promise<{ sizeBytes: number; version?: string }> {
  switch (file.kind) {
    case "local": {
      const { size, mtimeMs, ino } = await stat(file.name);
      return { sizeBytes: size, version: `${resolve(file.name)} ${ino} ${mtimeMs}` };
    }
    case "s3": {
      const { sizeBytes, etag } = await openS3Object(file.name);
      return { sizeBytes, version: etag };
    }
    case "generated":
      return { sizeBytes: parseGeneratedInput(file.name).rows * GENERATED_DIMENSION };
    case "upload":
      return { sizeBytes: file.sizeBytes };
  }
}
