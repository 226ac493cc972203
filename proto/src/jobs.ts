// Jobs, their progress and their input files, to and from their messages.

import {
  isGeneratedInput,
  type Job,
  type JobState,
  type Progress,
  type Upload,
} from "@nearfield/common";
import { fromWireCollection, toWireCollection } from "./collections.ts";
import { codeOf, statusOf } from "./failures.ts";
import * as wire from "./gen/nearfield/v1/job.ts";
import { fromWireGraphReport, toWireGraphReport } from "./graphs.ts";
import { knownName, required } from "./rows.ts";

const WIRE_JOB_STATES = {
  running: wire.JobState.RUNNING,
  cancelling: wire.JobState.CANCELLING,
  succeeded: wire.JobState.SUCCEEDED,
  failed: wire.JobState.FAILED,
  cancelled: wire.JobState.CANCELLED,
} as const satisfies Record<JobState, wire.JobState>;

export function toWireProgress({ step, done, total, unit }: Progress): wire.Progress {
  return { step, done, total, unit };
}

/** A step or a unit that a later release adds is passed on, as it is only shown. */
export function fromWireProgress({ step, done, total, unit }: wire.Progress): Progress {
  return { step: step as Progress["step"], done, total, unit: unit as Progress["unit"] };
}

export function toWireJob(job: Job): wire.Job {
  const { state, progress, error, result, collected, graph, ...plain } = job;
  return {
    ...plain,
    state: WIRE_JOB_STATES[state],
    progress: progress && toWireProgress(progress),
    error: error && { code: statusOf(error.code), message: error.message, overloaded: false },
    result: result && {
      rows: BigInt(result.rows),
      replaced: BigInt(result.replaced),
      warnings: result.warnings,
      collection: toWireCollection(result.info),
    },
    collected: collected && { objects: BigInt(collected.objects), bytes: BigInt(collected.bytes) },
    graph: graph && toWireGraphReport(graph),
  };
}

export function fromWireJob(job: wire.Job | undefined): Job {
  const { state, progress, error, result, collected, graph, ...plain } = required(job, "job");
  return {
    ...plain,
    state: knownName(WIRE_JOB_STATES, state, "job state"),
    progress: progress && fromWireProgress(progress),
    error: error && { code: codeOf(error.code), message: error.message },
    result: result && {
      rows: Number(result.rows),
      replaced: Number(result.replaced),
      warnings: result.warnings,
      info: fromWireCollection(result.collection),
    },
    collected: collected && { objects: Number(collected.objects), bytes: Number(collected.bytes) },
    graph: graph && fromWireGraphReport(graph),
  };
}

/** A string is an `s3://` URL. */
export function toWireInput(input: string | Upload): wire.InputFile {
  if (typeof input === "string") {
    return { source: { $case: isGeneratedInput(input) ? "generated" : "s3Url", value: input } };
  }
  return { source: { $case: "upload", value: { ...input, sizeBytes: BigInt(input.sizeBytes) } } };
}

export function fromWireInput(file: wire.InputFile): string | Upload {
  const source = required(file.source, "source for an input file");
  if (source.$case !== "upload") return source.value;
  return { ...source.value, sizeBytes: Number(source.value.sizeBytes) };
}
