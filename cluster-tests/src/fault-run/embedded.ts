import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { COLLECTION, type Deployment, SETTINGS, type Victim } from "./deployment.ts";
import { type EmbeddedOptions, EmbeddedProcess } from "./embedded-process.ts";

const PROCESSES = 3;

class EmbeddedVictim implements Victim {
  readonly role = "embedded";
  readonly weight = 1;
  #process?: EmbeddedProcess;

  constructor(private readonly options: EmbeddedOptions) {}

  isRunning(): boolean {
    return this.#process?.pid !== undefined;
  }

  async kill(): Promise<void> {
    await this.#process?.kill();
  }

  async start(): Promise<void> {
    this.#process = await EmbeddedProcess.start(this.options);
  }

  endpoint(): EmbeddedProcess | undefined {
    return this.isRunning() ? this.#process : undefined;
  }
}

/** Several processes on one folder store. */
export async function deployEmbedded(onUpkeepError: (error: unknown) => void): Promise<Deployment> {
  const store = await mkdtemp(join(tmpdir(), "nearfield-faults-"));
  const victims = Array.from(
    { length: PROCESSES },
    () => new EmbeddedVictim({ store, onUpkeepError }),
  );
  const loseAllButStore = async (): Promise<void> => {
    await Promise.all(victims.map((victim) => victim.kill()));
  };
  const stop = (): Promise<void> => loseAllButStore().then(() => rm(store, { recursive: true }));
  try {
    for (const victim of victims) await victim.start();
    await victims[0]?.endpoint()?.createCollection(COLLECTION, SETTINGS);
  } catch (error) {
    await stop();
    throw error;
  }
  return { store, storeEnv: {}, victims, hasLateWrites: false, loseAllButStore, stop };
}
