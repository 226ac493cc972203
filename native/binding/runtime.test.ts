import { fileURLToPath } from "node:url";
import type { RowBatch } from "@nearfield/common";
import { expect, onTestFinished, test, vi } from "vitest";
import { findGpus, Model, namingRows, Runtime } from "./index.ts";

function newRuntime(): Runtime {
  const runtime = new Runtime(1);
  onTestFinished(() => runtime.close());
  return runtime;
}

function rowsOf(dimension: number, vectors: Float32Array): RowBatch {
  return { count: vectors.length / dimension, dimension, vectors };
}

/** Takes seconds, unless it is stopped. */
function startTraining(runtime: Runtime, options: Parameters<Runtime["verifySegment"]>[1] = {}) {
  const vectors = new Float32Array(64 * 30_000).map((_, index) => Math.sin(index * index));
  const spec = "OPQ32,IVF1024,PQ32";
  return Model.train(runtime, rowsOf(64, vectors), { spec, metric: "l2", seed: 0, ...options });
}

test("a bad row is reported under the caller's name for it", async () => {
  const checking = newRuntime().checkRows(rowsOf(2, Float32Array.of(1, 2, 3, Number.NaN)), "l2");
  await expect(namingRows(checking, (row) => `line ${row + 1}`)).rejects.toMatchObject({
    name: "NearfieldError",
    code: "invalid_argument",
    message: expect.stringMatching(/^line 2 has NaN at coordinate 1/),
  });
});

test("values that do not make whole vectors are refused", async () => {
  const runtime = newRuntime();
  for (const dimension of [0, 2, -1]) {
    const checking = runtime.checkRows(rowsOf(dimension, new Float32Array(3)), "l2");
    await expect(checking).rejects.toMatchObject({ code: "invalid_argument" });
  }
});

test("a signal stops a call under way, and its reason is the cause", async () => {
  const controller = new AbortController();
  const training = startTraining(newRuntime(), { signal: controller.signal });
  controller.abort("no longer needed");
  await expect(training).rejects.toMatchObject({ code: "cancelled", cause: "no longer needed" });
});

test("closing cancels the calls under way, and refuses new ones", async () => {
  const runtime = newRuntime();
  const training = startTraining(runtime);
  runtime.close();
  await expect(training).rejects.toMatchObject({ code: "cancelled" });
  await expect(startTraining(runtime)).rejects.toMatchObject({ code: "failed_precondition" });
});

test("an error thrown by onProgress ends the call, not the process", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const error = new Error("the terminal is gone");
  const training = startTraining(newRuntime(), {
    onProgress() {
      throw error;
    },
  });
  vi.advanceTimersToNextTimer();
  await expect(training).rejects.toBe(error);
  expect(vi.getTimerCount()).toBe(0);
});

test("without a usable CUDA library, auto is the CPU and cuda is an error that says why", () => {
  const notALibrary = fileURLToPath(import.meta.url);
  for (const [path, cause] of [
    [`${notALibrary}.so`, "npm run build:cuda"],
    [notALibrary, "the CUDA library cannot be loaded"],
  ] as const) {
    vi.stubEnv("NEARFIELD_CUDA_LIBRARY", path);
    expect(findGpus({})).toEqual({ names: [], absence: expect.stringContaining(cause) });
    expect(() => new Runtime(1, { device: "cuda:0" })).toThrow(cause);
  }
  vi.unstubAllEnvs();
  expect(() => new Runtime(1, { device: "cuda:" })).toThrow("such as cuda:1");
});
