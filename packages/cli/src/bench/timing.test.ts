import { expect, test } from "vitest";
import { bestOfInterleaved, summariseLatency } from "./timing.ts";

test("entries take turns, and each keeps its fastest run", async () => {
  const seconds = [3, 5, 1, 6, 2, 4];
  const order: string[] = [];
  const best = await bestOfInterleaved(["a", "b"], 3, async (entry) => {
    const turn = order.push(entry) - 1;
    return { value: turn, seconds: seconds[turn] ?? 0 };
  });
  expect(order.join("")).toBe("ababab");
  expect(best).toEqual([
    { entry: "a", value: 2, seconds: 1 },
    { entry: "b", value: 5, seconds: 4 },
  ]);
});

test("percentiles are by nearest rank, in numeric order", () => {
  const value = Array.from({ length: 100 }, (_, query) => 100 - query);
  expect(summariseLatency({ value, seconds: 50 })).toEqual({
    queriesPerSecond: 2,
    p50Ms: 50_000,
    p95Ms: 95_000,
    p99Ms: 99_000,
  });
});
