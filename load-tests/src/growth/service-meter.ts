import type { Role, TestCluster } from "@nearfield/cluster-tests";
import { cpuSeconds, memoryOf } from "../proc.ts";

const SAMPLE_INTERVAL_MS = 50;

export interface ServiceUse {
  name: string;
  role: Role;
  /** The highest samples. */
  anonymousBytes: number;
  mappedBytes: number;
  cpuSeconds: number;
}

/** Samples every service of a cluster, also those that start later, and remembers those that end. */
export class ServiceMeter {
  readonly #uses = new Map<string, ServiceUse>();
  readonly #timer = setInterval(() => this.#sample(), SAMPLE_INTERVAL_MS);

  constructor(private readonly cluster: TestCluster) {}

  /** Since each process started. */
  get uses(): ServiceUse[] {
    this.#sample();
    return [...this.#uses.values()];
  }

  get cpuSeconds(): number {
    return this.uses.reduce((sum, use) => sum + use.cpuSeconds, 0);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #sample(): void {
    for (const { name, role, pid } of this.cluster.nodes()) {
      if (pid === undefined) continue;
      const [before, now] = [this.#uses.get(name), memoryOf(pid)];
      // It has just ended.
      if (now.anonymousBytes === 0) continue;
      this.#uses.set(name, {
        name,
        role,
        anonymousBytes: Math.max(before?.anonymousBytes ?? 0, now.anonymousBytes),
        mappedBytes: Math.max(before?.mappedBytes ?? 0, now.mappedBytes),
        cpuSeconds: cpuSeconds(pid),
      });
    }
  }
}
