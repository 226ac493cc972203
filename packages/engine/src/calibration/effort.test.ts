import { expect, test } from "vitest";
import type { Calibration, CurvePoint } from "../catalog/manifest.ts";
import { effortFor } from "./effort.ts";

function point(nprobe: number, recall: number, shortlist?: number): CurvePoint {
  return { params: { nprobe }, shortlist, recall, assured: recall - 0.01 };
}

function calibrationOf(curves: Record<number, CurvePoint[]>): Pick<Calibration, "curves"> {
  const list = Object.entries(curves).map(([k, points]) => ({ k: Number(k), points }));
  return { curves: list };
}

test("a target below the first point costs no more than that point", () => {
  const calibration = calibrationOf({ 10: [point(2, 0.6), point(8, 0.9)] });
  expect(effortFor(calibration, 10, 0.3)).toEqual({
    params: { nprobe: 2 },
    recall: 0.3,
    reached: true,
  });
});

test("half way between the roots of two points' misses lies the geometric mean of their settings", () => {
  // The misses are 0.4², 0.3² and 0.2²; 7.07 is the geometric mean of 5 and 10, and 40.2 of 20 and 81.
  const calibration = calibrationOf({ 10: [point(5, 0.85, 20), point(10, 0.97, 81)] });
  expect(effortFor(calibration, 10, 0.91).params).toEqual({
    nprobe: 8,
    k_factor: 4.1,
  });
});

test("between two reaches that lie far apart, the arithmetic mean is taken", () => {
  const points = [
    { ...point(4, 0.85), params: { reach: 0.1 } },
    { ...point(4, 0.97), params: { reach: 0.9 } },
  ];
  expect(effortFor(calibrationOf({ 10: points }), 10, 0.91).params.reach).toBeCloseTo(0.5);
});

test("a k between two curves takes settings between theirs", () => {
  const calibration = calibrationOf({ 1: [point(5, 0.99, 10)], 100: [point(10, 0.99, 250)] });
  expect(effortFor(calibration, 10, 0.9).params).toEqual({
    nprobe: 8,
    k_factor: expect.closeTo(5),
  });
});

test("a k past the last curve keeps that curve's factor", () => {
  const calibration = calibrationOf({ 100: [point(4, 0.99, 300)] });
  expect(effortFor(calibration, 500, 0.9).params).toEqual({ nprobe: 4, k_factor: 3 });
});

test("a target out of reach gives the best recall, at the least cost that comes close", () => {
  const points = [point(1, 0.5), point(4, 0.699), point(64, 0.7)];
  expect(effortFor(calibrationOf({ 10: points }), 10, 0.95)).toEqual({
    params: { nprobe: 4 },
    recall: 0.7,
    reached: false,
  });
});

test("a target is reached only if the curves on both sides of k reach it", () => {
  const calibration = calibrationOf({ 1: [point(4, 0.8)], 100: [point(4, 0.99)] });
  expect([1, 10, 100].map((k) => effortFor(calibration, k, 0.9).reached)).toEqual([
    false,
    false,
    true,
  ]);
});

test("a limit that one of two points lacks is left out between them", () => {
  const limited = { ...point(4, 0.8), params: { nprobe: 4, limit: 2 } };
  const { params } = effortFor(calibrationOf({ 10: [limited, point(4, 1)] }), 10, 0.9);
  expect(params).toEqual({ nprobe: 4 });
});

test("a higher target never costs less", () => {
  const points = [point(1, 0.5), point(3, 0.8), point(9, 0.79), point(27, 0.97), point(81, 1)];
  const calibration = calibrationOf({ 10: points });
  const costs = Array.from(
    { length: 100 },
    (_, percent) => effortFor(calibration, 10, (percent + 1) / 100).params.nprobe ?? 0,
  );
  expect(costs).toEqual(costs.toSorted((a, b) => a - b));
});
