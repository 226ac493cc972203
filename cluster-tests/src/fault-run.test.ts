// `npm run test:faults` is the same with 200 kills.

import { expect, test } from "vitest";
import { MODES, runFaults } from "./fault-run/run.ts";

test.each(MODES)("%s: kill -9 under load loses no write and brings back no row", async (mode) => {
  const report = await runFaults({ mode, kills: 5, seed: 1 });
  expect(report.problems).toEqual([]);
  expect(report.rows).toBeGreaterThan(0);
});
