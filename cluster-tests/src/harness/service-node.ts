import { type Exit, type Role, ServiceProcess } from "@nearfield/cluster/local";
import { BIN } from "./command.ts";
import { Log } from "./log.ts";

export interface NodeOptions {
  args?: readonly string[];
  env?: NodeJS.ProcessEnv;
  /** What `start` waits for. Default: `healthy`. */
  until?: "listening" | "healthy";
}

interface NodePlan extends NodeOptions {
  role: Role;
  name: string;
  cacheDir: string;
  clusterLog: Log;
}

const STOP_GRACE_MS = 60_000;

/** One service of a test cluster. Its name, cache, address and log outlast its processes. */
export class ServiceNode {
  readonly role: Role;
  /** Such as `searcher-2`, which is also that searcher's id. */
  readonly name: string;
  readonly cacheDir: string;
  readonly log = new Log();
  /** HOST:PORT, once it has listened. */
  address = "127.0.0.1:0";
  /** Of the probes and metrics of its latest process. */
  httpAddress?: string;
  consoleUrl?: string;

  #process?: ServiceProcess;

  constructor(private readonly plan: NodePlan) {
    this.role = plan.role;
    this.name = plan.name;
    this.cacheDir = plan.cacheDir;
  }

  /** `undefined` while it has no process. */
  get pid(): number | undefined {
    return this.#process?.pid;
  }

  async start(until = this.plan.until ?? "healthy"): Promise<void> {
    if (this.#process) throw new Error(`${this.name} is running already`);
    const { role, name, args, env, clusterLog } = this.plan;
    const own = { NEARFIELD_ID: name, NEARFIELD_CACHE_DIR: this.cacheDir };
    const started = new ServiceProcess({
      bin: BIN,
      role,
      args,
      env: { ...own, ...env, NEARFIELD_LISTEN: this.address },
      onLog: (line) => {
        for (const log of [this.log, clusterLog]) log.add(line, { node: name });
      },
    });
    this.#process = started;
    started.exited.then(() => {
      this.#process = undefined;
    });
    Object.assign(this, await started[until]());
  }

  async healthy(): Promise<void> {
    await this.#running().healthy();
  }

  /** kill -9. Does nothing if it has no process. */
  async kill(): Promise<void> {
    this.#process?.signal("SIGKILL");
    await this.#process?.exited;
  }

  /** SIGTERM. */
  stop(): Promise<Exit> {
    return this.#running().stop(STOP_GRACE_MS);
  }

  /** SIGSTOP. */
  pause(): void {
    this.#running().signal("SIGSTOP");
  }

  resume(): void {
    this.#running().signal("SIGCONT");
  }

  /** Kills it first if it runs. */
  async restart(until?: NodeOptions["until"]): Promise<void> {
    await this.kill();
    await this.start(until);
  }

  #running(): ServiceProcess {
    if (this.#process) return this.#process;
    throw new Error(`${this.name} is not running. Its last lines were:\n${this.log.tail()}`);
  }
}
