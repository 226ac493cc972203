import type { CollectionInfo, SearchOptions } from "@nearfield/common";
import { InvalidArgumentError } from "commander";
import { collectParam, parseRecall } from "../option-values.ts";

/** One point of a sweep: a recall target, or values for the index's own parameters. */
export type Setting = Pick<SearchOptions, "recall" | "params">;

export const DEFAULT_TARGETS = [0.8, 0.9, 0.95, 0.99];

const DEFAULT_NPROBES = [16, 32, 64, 128, 256];

/** Short codes alone reach none of the targets, so a known set sweeps the cells, as the papers do. */
export function defaultSettings(
  { codesOnly, searchParams }: CollectionInfo,
  isKnownSet: boolean,
): Setting[] {
  return isKnownSet && codesOnly && searchParams.includes("nprobe")
    ? DEFAULT_NPROBES.map((nprobe) => ({ params: { nprobe } }))
    : DEFAULT_TARGETS.map((recall) => ({ recall }));
}

/** Parses `--recall 0.9,0.95`. */
export function parseTargets(text: string): Setting[] {
  return text.split(",").map((target) => ({ recall: parseRecall(target) }));
}

/** Parses `--param nprobe=8,16`, and combines each value with every setting of the earlier uses. */
export function collectParamGrid(text: string, earlier: readonly Setting[] = [{}]): Setting[] {
  const equals = text.indexOf("=");
  const name = text.slice(0, Math.max(equals, 0));
  if (earlier.some(({ params = {} }) => Object.hasOwn(params, name))) {
    throw new InvalidArgumentError(`Give all values of ${name} at once, with commas between.`);
  }
  const values = text.slice(equals + 1).split(",");
  return earlier.flatMap(({ params }) =>
    values.map((value) => ({ params: collectParam(`${name}=${value}`, params) })),
  );
}

export function describeSetting({ recall, params }: Setting): string {
  const entries = Object.entries(params ?? { recall });
  return entries.map(([name, value]) => `${name}=${value}`).join(" ");
}
