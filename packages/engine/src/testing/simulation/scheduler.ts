// The seed decides a run. While it lasts, the clocks, the timers and the random numbers of this process
// are the scheduler's, and one event happens at a time. Native calls run on their real threads, but
// time stands still until they have ended, and their answers are events like any other.
//
// What it does not decide: the order in which an import's reads of a real file end, should several be
// under way, and when a module that is loaded on first use arrives. Any change to the engine's requests
// gives a seed another run.

import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import { Runtime } from "@nearfield/native";
import type { SeededRandom } from "../../random.ts";

interface Event {
  atMs: number;
  happen(): void;
}

const { setImmediate: nextTurn, setTimeout: realPause } = timers;
const realNowMs = performance.now.bind(performance);

const EPOCH_MS = Date.UTC(2030, 0);
const MOST_EVENTS = 200_000;
/** How long, by the real clock, a run with nothing scheduled is given before it counts as stuck. */
const PATIENCE_MS = 20_000;

export class Scheduler {
  nowMs = 0;
  /** The next one is last. */
  readonly #events: Event[] = [];
  readonly #nativeCalls: Promise<unknown>[] = [];
  #fileReaders = 0;

  constructor(private readonly random: SeededRandom) {}

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.#schedule(delayMs, resolve));
  }

  /** For work that reads real files: time stands still during each read. */
  async readingFiles<T>(work: () => Promise<T>): Promise<T> {
    this.#fileReaders++;
    try {
      return await work();
    } finally {
      this.#fileReaders--;
    }
  }

  /** Nothing else in the process may need a timer meanwhile. */
  async run(main: () => Promise<void>): Promise<void> {
    const restore = this.#takeOver();
    try {
      let hasEnded = false;
      const result = main().finally(() => {
        hasEnded = true;
      });
      result.catch(() => {});
      for (let count = 0; count < MOST_EVENTS; count++) {
        await this.#settle();
        const deadlineMs = realNowMs() + PATIENCE_MS;
        while (!hasEnded && this.#events.length === 0 && realNowMs() < deadlineMs)
          await realPause(1);
        if (hasEnded) return await result;
        const event = this.#events.pop();
        if (!event) throw new Error("a call is stuck: it waits for nothing that can happen");
        this.nowMs = event.atMs;
        event.happen();
      }
      throw new Error(`the run has not ended after ${MOST_EVENTS} events`);
    } finally {
      restore();
    }
  }

  #schedule(delayMs: number, happen: () => void): Event {
    const event = { atMs: this.nowMs + delayMs, happen };
    this.#events.splice(this.#events.findLastIndex(({ atMs }) => atMs > event.atMs) + 1, 0, event);
    return event;
  }

  /** Resolves when nothing more can happen without an event. */
  async #settle(): Promise<void> {
    // A tick comes after all the promise callbacks that are ready, and all those that they make ready.
    await new Promise((resolve) => process.nextTick(resolve));
    if (this.#fileReaders > 0) {
      do await nextTurn();
      while (process.getActiveResourcesInfo().some((kind) => /^(FS|Close)Req/.test(kind)));
    }
    if (this.#nativeCalls.length > 0) await Promise.all(this.#nativeCalls.splice(0));
  }

  /** Gives the function that undoes it. */
  #takeOver(): () => void {
    const { random } = this;
    const scheduler = this;
    const { call } = Runtime.prototype;
    const realClearTimeout = clearTimeout;
    const undo = [
      replace(Math, { random: () => random.next() }),
      replace(Date, { now: () => EPOCH_MS + Math.floor(this.nowMs) }),
      replace(performance, { now: () => this.nowMs }),
      replace(crypto, {
        randomBytes: (length: number) =>
          Buffer.from(Array.from({ length }, () => random.below(256))),
      }),
      replace(timers, {
        setTimeout: (delayMs: number) => this.sleep(delayMs),
        setImmediate: () => this.sleep(0),
      }),
      replace(globalThis, {
        setTimeout: (happen: () => void, delayMs = 0) => {
          const event = this.#schedule(delayMs, happen);
          return Object.assign(event, { unref: () => event });
        },
        clearTimeout: (timer: unknown) => {
          const place = this.#events.indexOf(timer as Event);
          if (place >= 0) this.#events.splice(place, 1);
          else realClearTimeout(timer as NodeJS.Timeout);
        },
      }),
      replace(Runtime.prototype, {
        call(this: Runtime, ...args: Parameters<Runtime["call"]>) {
          const answer = call.apply(this, args);
          scheduler.#nativeCalls.push(answer.catch(() => {}));
          return scheduler.sleep(random.next()).then(() => answer);
        },
      }),
    ];
    syncBuiltinESMExports();
    return () => {
      for (const putBack of undo) putBack();
      syncBuiltinESMExports();
    };
  }
}

function replace(target: object, members: object): () => void {
  const old = Object.keys(members).map((name) => [name, Reflect.get(target, name)]);
  Object.assign(target, members);
  return () => Object.assign(target, Object.fromEntries(old));
}
