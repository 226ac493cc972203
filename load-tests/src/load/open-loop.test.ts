import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { periodicArrivals } from "./arrivals.ts";
import type { Clock } from "./clock.ts";
import { type OpenLoop, runOpenLoop } from "./open-loop.ts";

/** Jumps to the next sleeper whenever nothing else can run. */
class SimulatedClock implements Clock {
  timeMs = 5000;
  readonly #sleepers: { wakeMs: number; wake(): void }[] = [];

  nowMs(): number {
    return this.timeMs;
  }

  sleep(ms: number): Promise<void> {
    return new Promise((wake) => this.#sleepers.push({ wakeMs: this.timeMs + ms, wake }));
  }

  async runOut(): Promise<void> {
    while (true) {
      await setImmediate();
      const next = this.#sleepers.sort((a, b) => a.wakeMs - b.wakeMs).shift();
      if (!next) return;
      this.timeMs = Math.max(this.timeMs, next.wakeMs);
      next.wake();
    }
  }
}

const REFUSAL = new Error("full");

/** Requests are due at 0, 10, 20, 30 and 40 ms. */
async function simulate(
  send: (clock: SimulatedClock, request: number) => Promise<unknown>,
  changes: Partial<OpenLoop> = {},
) {
  const clock = new SimulatedClock();
  const outcome = runOpenLoop({
    arrivalsMs: periodicArrivals(10),
    durationMs: 50,
    graceMs: 200,
    maxInFlight: 100,
    send: (request) => send(clock, request),
    isRefusal: (error) => error === REFUSAL,
    clock,
    ...changes,
  });
  await clock.runOut();
  return outcome;
}

test("requests are sent on time while earlier ones are still open", async () => {
  expect(await simulate((clock) => clock.sleep(100))).toMatchObject({
    due: 5,
    lagsMs: [0, 0, 0, 0, 0],
    latenciesMs: [100, 100, 100, 100, 100],
  });
});

test("a stall of the generator counts in the latency of the requests that it held up", async () => {
  const outcome = await simulate(async (clock, request) => {
    if (request === 0) clock.timeMs += 35;
  });
  expect(outcome.latenciesMs).toEqual([35, 25, 15, 5, 0]);
  expect(outcome.lagsMs).toEqual([0, 25, 15, 5, 0]);
});

test("refusals are counted apart from errors, and neither has a latency", async () => {
  const errors = [REFUSAL, new Error("broken"), REFUSAL];
  const outcome = await simulate(async (_, request) => {
    if (errors[request]) throw errors[request];
  });
  expect(outcome).toMatchObject({
    refused: 2,
    failed: 1,
    firstError: "broken",
    latenciesMs: [0, 0],
  });
});

test("a request that is due while too many are open is not sent", async () => {
  const outcome = await simulate((clock) => clock.sleep(25), { maxInFlight: 2 });
  expect(outcome).toMatchObject({ due: 5, unsent: 1, latenciesMs: [25, 25, 25, 25] });
});

test("answers that do not come in time are failures, and the run ends without them", async () => {
  const outcome = await simulate((clock) => clock.sleep(10_000));
  expect(outcome).toMatchObject({ failed: 5, latenciesMs: [], elapsedMs: 250 });
});

test("a generator that is behind sends nothing once the time is up", async () => {
  const outcome = await simulate(async (clock) => {
    clock.timeMs += 130;
  });
  expect(outcome).toMatchObject({ due: 5, unsent: 3, lagsMs: [0, 120] });
});

test("an abort ends the sending, and keeps what was measured", async () => {
  const controller = new AbortController();
  const send = async (_: Clock, request: number) => request === 1 && controller.abort();
  const outcome = await simulate(send, { signal: controller.signal });
  expect(outcome).toMatchObject({ due: 2, latenciesMs: [0, 0], elapsedMs: 10 });
});
