import { PassThrough } from "node:stream";
import { afterEach, expect, test, vi } from "vitest";
import { type StepProgress, withProgress } from "./progress.ts";

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

/** What is shown for reports that come at the given times. */
async function shown(isTTY: boolean, reports: [atMs: number, StepProgress][]): Promise<string> {
  vi.stubEnv("TERM", "xterm");
  vi.useFakeTimers({ now: 0 });
  const stream = Object.assign(new PassThrough({ encoding: "utf8" }), { isTTY, columns: 100 });
  await withProgress(
    async (onProgress) => {
      for (const [atMs, progress] of reports) {
        vi.advanceTimersByTime(atMs - Date.now());
        onProgress(progress);
      }
    },
    { stream, nowMs: Date.now },
  );
  return stream.read() ?? "";
}

const mapped = (done: number): StepProgress => ({
  step: "map",
  done,
  total: 100_000,
  unit: "rows",
});

test("without a terminal there is a plain line every five seconds", async () => {
  const seconds = Array.from({ length: 12 }, (_, second) => second);
  const text = await shown(
    false,
    seconds.map((second) => [second * 1000, mapped(second * 1000)]),
  );
  expect(text.split("\n")).toEqual([
    "map: 5%, 5,000 rows, 1,000 rows/s, 1 min 35 s left",
    "map: 10%, 10,000 rows, 1,000 rows/s, 1 min 30 s left",
    "",
  ]);
});

test("each step has its own rate, and no time left while its total is unknown", async () => {
  const read = (done: number): StepProgress => ({ step: "read", done, unit: "bytes" });
  const text = await shown(false, [
    [0, mapped(0)],
    [4000, read(0)],
    [6000, read(3 * 2 ** 20)],
  ]);
  expect(text).toBe("read: 3.0 MiB, 1.5 MiB/s\n");
});

test("a terminal gets a bar with the rate and the time left", async () => {
  const text = await shown(true, [
    [0, mapped(0)],
    [2000, mapped(50_000)],
  ]);
  expect(text).toContain("map       ████████░░░░░░░░ 50%, 50,000 rows, 25,000 rows/s, 2.0 s left");
  expect(text).not.toContain("\n");
});
