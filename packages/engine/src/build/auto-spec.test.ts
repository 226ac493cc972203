import { describeSpec } from "@nearfield/native";
import { expect, test } from "vitest";
import { newSettings } from "../catalog/settings.ts";
import { axesToProfile, chooseSpec } from "./auto-spec.ts";

test.each([
  [1e6, { dimension: 128 }, "IVF2048,PQ64x4fs,RFlat"],
  [4e5, { dimension: 50 }, "IVF2048,SQ4,RFlat"],
  [4e5, { dimension: 50, metric: "ip" }, "IVF2048,SQ8,RFlat"],
  [1e8, { dimension: 128 }, "IVF32768_HNSW16,PQ64x4fs,RFlat"],
  [1e6, { dimension: 128, codesOnly: true }, "IVF2048,PQ32"],
  [1e8, { dimension: 64, codesOnly: true }, "GroupedIVF131072x64_Nerror,PQ16"],
  [1e8, { dimension: 64, codesOnly: true, metric: "ip" }, "IVF32768_HNSW16,PQ16"],
  [4e9, { dimension: 128, codesOnly: true }, "GroupedIVF1048576x64_Nerror,PQ32"],
  [1e9, { dimension: 1024, codesOnly: true }, "GroupedIVF131072x64_Nerror,PQ256"],
] as const)("%d rows of %j get %s", (rows, options, spec) => {
  const profile = { rows, trainingRows: rows };
  expect(chooseSpec(newSettings(options), profile)).toBe(spec);
});

/** Shares of which the first `axes` hold `held`, evenly, and the others the rest. */
function shares(dimension: number, axes: number, held: number): number[] {
  return Array.from({ length: axesToProfile(dimension) }, (_, index) =>
    index < axes
      ? (held * (index + 1)) / axes
      : held + ((1 - held) * (index + 1 - axes)) / (dimension - axes),
  );
}

test.each([
  ["few axes hold the variance", shares(128, 64, 0.93), shares(128, 64, 0.8), /^PCAR64,.*SQ4/],
  ["very few do", shares(128, 32, 0.99), shares(128, 32, 0.9), /^PCAR32,.*SQ8/],
  ["they only tell clusters apart", shares(128, 20, 0.99), shares(128, 64, 0.5), /^IVF.*PQ64x4/],
  ["all axes are alike", shares(128, 64, 0.5), shares(128, 64, 0.5), /^IVF.*PQ64x4/],
])("where %s", (_, varianceShares, neighbourShares, spec) => {
  const profile = { rows: 1e6, trainingRows: 1e6, spectrum: { varianceShares, neighbourShares } };
  expect(chooseSpec(newSettings({ dimension: 128 }), profile)).toMatch(spec);
});

test("a small training file is never given more centroids than it has rows", () => {
  for (const trainingRows of [4096, 6000, 33_000, 1e6]) {
    for (const codesOnly of [false, true]) {
      const profile = { rows: 1024 * trainingRows, trainingRows };
      const spec = chooseSpec(newSettings({ dimension: 32, codesOnly }), profile);
      expect(
        describeSpec(spec, { dimension: 32, metric: "l2" }).leastRows,
        spec,
      ).toBeLessThanOrEqual(trainingRows);
    }
  }
});
