import { expect, onTestFinished, test } from "vitest";
import { RotationLearner, type RotationLearnerOptions } from "./rotation-learner.ts";

function learnerWith(options: Partial<RotationLearnerOptions> = {}): RotationLearner {
  const learner = new RotationLearner({ dimension: 2, subspaces: 2, codewords: 2, ...options });
  onTestFinished(() => learner.close());
  return learner;
}

function turnBy(angle: number): number[] {
  return [Math.cos(angle), -Math.sin(angle), Math.sin(angle), Math.cos(angle)];
}

function closeTo(values: readonly number[], digits = 4): unknown[] {
  return values.map((value) => expect.closeTo(value, digits));
}

/** The corners of a rectangle that is turned by 0.3. Upright, two codewords an axis are exact. */
const CORNERS = [-3, 3].flatMap((x) =>
  [-2, 2].flatMap((y) => [
    50 + x * Math.cos(0.3) - y * Math.sin(0.3),
    x * Math.sin(0.3) + y * Math.cos(0.3),
  ]),
);

test.each(["random", "greedy", "steepest"] as const)(
  "batches with %s pairs find the rotation under which the quantizer is exact",
  async (pairs) => {
    const learner = learnerWith({ pairs, memoryRows: 2 });
    const errors = await Promise.all(Array.from({ length: 20 }, () => learner.update(CORNERS)));
    expect(errors[0]).toBeGreaterThan(1);
    expect([...(await learner.rotation())]).toEqual(closeTo(turnBy(0.3)));
    expect([...(await learner.quantize(CORNERS))]).toEqual(closeTo(CORNERS, 3));

    const resumed = learnerWith({ rotation: await learner.rotation() });
    expect([...(await resumed.rotate([Math.cos(0.3), Math.sin(0.3)]))]).toEqual(closeTo([1, 0]));
  },
);

test("steps against a caller's gradient reach the minimum of that loss", async () => {
  const learner = learnerWith();
  const target = turnBy(1);
  for (let step = 0; step < 30; step++) {
    const rotation = await learner.rotation();
    await learner.step(
      target.map((value, place) => 2 * ((rotation[place] ?? 0) - value)),
      0.2,
    );
  }
  expect([...(await learner.rotation())]).toEqual(closeTo(target));
});

test("steps against its own gradient lessen the error, and an upstream loss changes that gradient", async () => {
  const learner = learnerWith({ memoryRows: 0 });
  await learner.update(CORNERS, { steps: 0 });
  const upstream = [1, 0, 0, 0, 0, 0, 0, 0];
  expect(await learner.gradient(CORNERS, upstream)).not.toEqual(await learner.gradient(CORNERS));
  for (let step = 0; step < 30; step++) {
    await learner.step(await learner.gradient(CORNERS), 0.03);
    await learner.update(CORNERS, { steps: 0 });
  }
  expect(await learner.update(CORNERS)).toBeLessThan(1e-4);
});

test("bad input is refused with its cause, and changes nothing", async () => {
  expect(() => learnerWith({ subspaces: 3 })).toThrow("subspaces is 3");
  expect(() => learnerWith({ rotation: [1, 1, 0, 1] })).toThrow("not orthogonal");
  expect(() => learnerWith({ dimension: 2000, pairs: "steepest" })).toThrow("at most 1024");
  const learner = learnerWith();
  await expect(learner.quantize([1, 2])).rejects.toThrow("update with a batch first");
  await expect(learner.update([1, 2])).rejects.toThrow("one for each of the 2 codewords");
  await expect(learner.update([])).rejects.toThrow("at least one vector");
  await expect(learner.update([1, 2, 3])).rejects.toThrow("no multiple");
  await expect(learner.update([1, 2, 3, Number.NaN])).rejects.toThrow("vector 1 has NaN");
  await expect(learner.gradient([1, 2], [1])).rejects.toThrow("upstream has 1 values");
  await expect(learner.gradient([1, 2], [1, Number.NaN])).rejects.toThrow("row 0 of upstream");
  await expect(learner.step([1, 2, 3], 1)).rejects.toThrow("3 values, not 2 x 2");
  await expect(learner.step([1, 2, 3, Number.NaN], 1)).rejects.toThrow("NaN");
  await expect(learner.step([1, 2, 3, 4], 0)).rejects.toThrow("rate is 0");
  expect([...(await learner.rotation())]).toEqual([1, 0, 0, 1]);
  expect(await learner.rotate([])).toHaveLength(0);
  await learner.close();
  await expect(learner.rotation()).rejects.toThrow("the rotation learner is closed");
});
