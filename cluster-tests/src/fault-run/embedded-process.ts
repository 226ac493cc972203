import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { type Database, type ErrorCode, NearfieldError, type Row } from "@nearfield/common";
import { cleanEnv } from "../harness/command.ts";
import { COLLECTION, type Endpoint } from "./deployment.ts";

export interface EmbeddedOptions {
  store: string;
  env?: NodeJS.ProcessEnv;
  /** For an S3 store. */
  cacheDir?: string;
  onUpkeepError?: (error: NearfieldError) => void;
}

interface Failure {
  code: ErrorCode;
  message: string;
}

interface Reply {
  id: number;
  result?: unknown;
  error?: Failure;
  upkeepError?: Failure;
}

/** The child answers call 0, unasked, once it has opened the store. */
const OPENED = 0;

/** The built library in a process of its own. Calls fail as `unavailable` only once that is dead. */
export class EmbeddedProcess implements Endpoint {
  readonly createCollection = this.#remote<Database["createCollection"], void>("createCollection");
  readonly import = this.#remote<Database["import"]>("import");
  readonly gc = this.#remote<Endpoint["gc"]>("gc");
  readonly upsert = this.#remote<Endpoint["upsert"]>("upsert");
  readonly delete = this.#remote<Endpoint["delete"]>("delete");
  readonly get = this.#remote<Endpoint["get"]>("get");
  readonly search = this.#remote<Endpoint["search"]>("search");
  readonly compact = this.#remote<Endpoint["compact"]>("compact");
  readonly reindex = this.#remote<Endpoint["reindex"]>("reindex");
  readonly info = this.#remote<Endpoint["info"]>("info");
  readonly verify = this.#remote<Endpoint["verify"]>("verify");

  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;
  readonly #waiting = new Map<number, (reply: Omit<Reply, "id">) => void>();
  #calls = OPENED;
  #death?: Failure;

  static async start(options: EmbeddedOptions): Promise<EmbeddedProcess> {
    const started = new EmbeddedProcess(options);
    await started.#replyTo(OPENED);
    return started;
  }

  private constructor({ store, env, cacheDir, onUpkeepError }: EmbeddedOptions) {
    const args = [store, COLLECTION, ...(cacheDir ? [cacheDir] : [])];
    this.#child = fork(new URL("embedded-child.js", import.meta.url), args, {
      env: { ...cleanEnv(), ...env },
      execArgv: [],
      serialization: "advanced",
    });
    this.#child.on("message", ({ id, upkeepError, ...reply }: Reply) => {
      if (upkeepError) onUpkeepError?.(new NearfieldError(upkeepError.code, upkeepError.message));
      this.#waiting.get(id)?.(reply);
    });
    this.#ended = once(this.#child, "close").then(([code, signal]) => {
      this.#death = this.#child.killed
        ? { code: "unavailable", message: "the process was killed" }
        : { code: "internal", message: `the process ended by itself with ${signal ?? code}` };
      for (const settle of this.#waiting.values()) settle({ error: this.#death });
    });
  }

  /** `undefined` once it has ended. */
  get pid(): number | undefined {
    return this.#death ? undefined : this.#child.pid;
  }

  async *export(...args: Parameters<Endpoint["export"]>): AsyncIterable<Row[]> {
    yield* await this.#call<Row[][]>("export", args);
  }

  /** kill -9. */
  async kill(): Promise<void> {
    this.#child.kill("SIGKILL");
    await this.#ended;
  }

  #remote<Method extends (...args: never[]) => unknown, Result = Awaited<ReturnType<Method>>>(
    method: string,
  ): (...args: Parameters<Method>) => Promise<Result> {
    return (...args) => this.#call(method, args);
  }

  #call<Result>(method: string, args: unknown[]): Promise<Result> {
    const id = ++this.#calls;
    // A message that cannot be sent is answered by the end of the process.
    this.#child.send({ id, method, args }, () => {});
    return this.#replyTo(id);
  }

  async #replyTo<Result>(id: number): Promise<Result> {
    const { result, error } = this.#death
      ? { result: undefined, error: this.#death }
      : await new Promise<Omit<Reply, "id">>((resolve) => this.#waiting.set(id, resolve));
    this.#waiting.delete(id);
    if (error) throw new NearfieldError(error.code, error.message);
    return result as Result;
  }
}
