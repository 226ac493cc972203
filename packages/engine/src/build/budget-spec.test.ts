import { describeSpec } from "@nearfield/native";
import { expect, test } from "vitest";
import { newSettings } from "../catalog/settings.ts";
import { clustered } from "../testing/data.ts";
import { embedded } from "../testing/stores.ts";
import { axesToProfile } from "./auto-spec.ts";
import { bytesPerVectorOf, chooseSpecWithin } from "./budget-spec.ts";

function profileOf(rows: number, vectorBytes: number, varianceShares: number[] = []) {
  return {
    rows,
    trainingRows: rows,
    vectorBytes,
    spectrum: { varianceShares, neighbourShares: varianceShares },
  };
}

test.each([
  [12, 1e6, 128, {}, "IVF2048,FastAQ6"],
  [24, 1e6, 128, {}, "IVF2048,FastAQ18"],
  [48, 1e6, 128, {}, "IVF2048,PQ42"],
  [80, 1e6, 128, {}, "IVF2048,RaBitQ4"],
  [140, 1e6, 128, {}, "IVF2048,Flat"],
  [200, 1e6, 128, {}, "IVF2048,PQ64x4fs,RFlat"],
  [200, 1e6, 128, { codesOnly: true }, "IVF2048,Flat"],
  [12, 1e9, 128, {}, "OPQ9,GroupedIVF1048576x64_Nerror,PQ9"],
  [400, 1e6, 6144, { dimension: 1536 }, "IVF2048,PQ381"],
  [8, 5000, 6144, { dimension: 1536 }, "IVF1,PQ3"],
] as const)(
  "%d bytes for %d rows of %d bytes and %j get %s",
  (budget, rows, bytes, options, spec) => {
    const settings = newSettings({ dimension: 128, ...options });
    expect(chooseSpecWithin(budget, settings, profileOf(rows, bytes))).toBe(spec);
  },
);

test("every choice is a spec within its budget, whose cells do not depend on the variance", () => {
  for (const dimension of [1, 3, 25, 200]) {
    for (const metric of ["l2", "ip"] as const) {
      for (const budget of [8, 13, 40, 130, 1100]) {
        const settings = newSettings({ dimension, metric });
        const [flat, steep] = [[], Array(axesToProfile(dimension)).fill(0.95)].map((shares) => {
          const spec = chooseSpecWithin(budget, settings, profileOf(1e5, 4 * dimension, shares));
          return describeSpec(spec, { dimension, metric });
        });
        expect(flat?.codeBytes, flat?.spec).toBeLessThan(budget);
        expect(steep?.centroids, steep?.spec).toBe(flat?.centroids);
      }
    }
  }
});

test.each([
  "OPQ4,IVF16,PQ4",
  "IVF16,FastAQ2",
  "IVF16,RaBitQ5",
  "PCAR8,IVF16_HNSW16,SQ8,RFlat",
  "GroupedIVF4x64_Nerror,PQ8x4fs",
])("%s takes no more than was foreseen", async (index) => {
  const { space } = await embedded({ upkeep: false });
  const info = await (await space.importVectors(clustered(2400), { index })).info();
  const foreseen = bytesPerVectorOf(index, newSettings({ dimension: 16 }), profileOf(2400, 64));
  expect(info.bytesPerVector).toBeLessThanOrEqual(foreseen);
  expect(info.bytesPerVector).toBeGreaterThan(0.6 * foreseen);
});
