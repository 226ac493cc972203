import { type ChildProcess, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { NearfieldError } from "@nearfield/common";
import type { Addresses } from "@nearfield/rpc";
import { untilReady } from "./health.ts";

export type Role = "coordinator" | "trainer" | "builder" | "searcher";

export interface ServiceLaunch {
  /** The path of the `nearfield` command. */
  bin: string;
  role: Role;
  args?: readonly string[];
  /** All of its variables. */
  env: NodeJS.ProcessEnv;
  /** Gets each line of its stderr, except the error that it ends with. */
  onLog(line: string): void;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
  /** The error that it printed, if any. */
  error?: string;
}

const ERROR_PREFIX = "error: ";
const EXIT_BAD_INPUT = 2;

/** One run of a service as a child. Its IPC channel makes it end when this process dies. */
export class ServiceProcess {
  readonly exited: Promise<Exit>;

  readonly #role: Role;
  readonly #child: ChildProcess;
  readonly #addresses: Promise<Addresses>;
  readonly #ended = new AbortController();

  constructor({ bin, role, args = [], env, onLog }: ServiceLaunch) {
    this.#role = role;
    // In a group of its own, so that Ctrl-C reaches only the parent, which then stops it once.
    this.#child = spawn(process.execPath, [bin, role, "--json", ...args], {
      env: { ...env, NEARFIELD_HTTP_LISTEN: env.NEARFIELD_HTTP_LISTEN || "127.0.0.1:0" },
      detached: true,
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    });
    let error: string | undefined;
    this.#child.on("error", (cause) => {
      error = cause.message;
    });
    createInterface(this.#child.stderr as Readable).on("line", (line) => {
      if (line.startsWith(ERROR_PREFIX)) error = line.slice(ERROR_PREFIX.length);
      else onLog(line);
    });
    this.#addresses = new Promise((resolve) => {
      createInterface(this.#child.stdout as Readable).on("line", (line) => {
        if (!line.startsWith('{"service":')) return;
        const { service, ...addresses } = JSON.parse(line);
        resolve(addresses);
      });
    });
    this.exited = new Promise((resolve) => {
      this.#child.once("close", (code, signal) => {
        resolve({ code, signal, error });
        this.#ended.abort();
      });
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** Resolves to its addresses, or rejects with why it ended before it had them. */
  listening(): Promise<Addresses> {
    return Promise.race([this.#addresses, this.#failure()]);
  }

  /** The same, once it reports as healthy. */
  async healthy(): Promise<Addresses> {
    const addresses = await this.listening();
    await untilReady(addresses.httpAddress ?? "", this.#ended.signal).catch(() => this.#failure());
    return addresses;
  }

  /** Does nothing once it has ended. */
  signal(name: NodeJS.Signals): void {
    this.#child.kill(name);
  }

  /** Asks it to stop, and kills it if it has not after `graceMs`. */
  async stop(graceMs: number): Promise<Exit> {
    this.signal("SIGTERM");
    const timer = setTimeout(() => this.signal("SIGKILL"), graceMs);
    return this.exited.finally(() => clearTimeout(timer));
  }

  async #failure(): Promise<never> {
    const { code, signal, error } = await this.exited;
    throw new NearfieldError(
      code === EXIT_BAD_INPUT ? "failed_precondition" : "unavailable",
      `the ${this.#role} did not start: ${error ?? `it ended with ${signal ?? `code ${code}`}`}`,
    );
  }
}
