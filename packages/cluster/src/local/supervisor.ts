import { setTimeout } from "node:timers/promises";
import type { Logger } from "@nearfield/rpc";
import type { Exit } from "./service-process.ts";

export interface Child<Address = unknown> {
  pid: number | undefined;
  exited: Promise<Exit>;
  /** Resolves to its address. */
  healthy(): Promise<Address>;
  stop(graceMs: number): Promise<Exit>;
}

const FIRST_PAUSE_MS = 100;
/** A child that has run for longer than this starts again with the first pause. */
const LONGEST_PAUSE_MS = 10_000;
const STOP_GRACE_MS = 5000;

/** Keeps children running. */
export class Supervisor {
  readonly #children = new Map<string, Child>();
  readonly #stopped = new AbortController();

  constructor(private readonly log: Logger) {}

  /**
   * Resolves to the child's address once it is healthy, and from then on restarts it whenever it
   * ends; `launch` is then given that address. A child that fails at first is not restarted.
   */
  async keep<Address>(
    name: string,
    launch: (address?: Address) => Child<Address>,
  ): Promise<Address> {
    const address = await this.#start(name, launch).healthy();
    this.#restartForever(name, () => launch(address));
    return address;
  }

  async stop(): Promise<void> {
    this.#stopped.abort();
    await Promise.all(Array.from(this.#children.values(), (child) => child.stop(STOP_GRACE_MS)));
  }

  #start<Address>(name: string, launch: () => Child<Address>): Child<Address> {
    this.#stopped.signal.throwIfAborted();
    const child = launch();
    this.#children.set(name, child);
    this.log.info({ child: name, childPid: child.pid }, "child started");
    return child;
  }

  async #restartForever(name: string, launch: () => Child): Promise<void> {
    const { signal } = this.#stopped;
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      const startedMs = performance.now();
      const exit = await this.#children.get(name)?.exited;
      if (signal.aborted) return;
      if (performance.now() - startedMs > LONGEST_PAUSE_MS) pauseMs = FIRST_PAUSE_MS;
      this.log.warn({ child: name, ...exit }, "child ended; restarting it");
      await setTimeout(pauseMs);
      if (signal.aborted) return;
      this.#start(name, launch);
    }
  }
}
