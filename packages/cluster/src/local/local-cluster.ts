import { randomUUID } from "node:crypto";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import type { Addresses, RunningService, ServiceConfig } from "@nearfield/rpc";
import { defaultCacheFolder } from "@nearfield/store";
import { freeLoopbackPort, LocalRedis } from "./local-redis.ts";
import { type Role, ServiceProcess } from "./service-process.ts";
import { Supervisor } from "./supervisor.ts";

export interface LocalClusterConfig extends ServiceConfig {
  /** The path of the `nearfield` command. */
  bin: string;
  searchers: number;
  builders: number;
  /** Default: a redis-server of its own. */
  redis?: string;
  /** The settings that it only passes on to its children, as variables. */
  variables: NodeJS.ProcessEnv;
}

/** Starts each service as a child. Resolves, with the coordinator's address, once all are healthy. */
export async function startLocalCluster(
  config: LocalClusterConfig,
  signal: AbortSignal,
): Promise<RunningService> {
  const services = new Supervisor(config.log);
  const servers = new Supervisor(config.log);
  // Redis goes last, so that the services can hand their work back to it.
  const stop = (): Promise<void> => services.stop().then(() => servers.stop());
  signal.addEventListener("abort", stop);
  try {
    const redis = config.redis ?? (await keepRedis(servers));
    const keep = (role: Role, name: string = role): Promise<Addresses> =>
      services.keep(name, (earlier) => launch({ ...config, redis }, role, name, earlier));
    const keepSeveral = (role: Role, count: number): Promise<Addresses>[] =>
      Array.from({ length: count }, (_, index) => keep(role, `${role}-${index + 1}`));
    const [addresses] = await Promise.all([
      keep("coordinator"),
      keep("trainer"),
      ...keepSeveral("builder", config.builders),
      ...keepSeveral("searcher", config.searchers),
    ]);
    return { ...addresses, stop };
  } catch (error) {
    await stop();
    throw error;
  } finally {
    signal.removeEventListener("abort", stop);
  }
}

/**
 * The services that every query passes through share the processors: with more threads than those,
 * batches are only cut into smaller tiles. Workers keep their default, as they mostly work alone.
 */
export function threadsOnOneMachine(role: Role, searchers: number): number | undefined {
  if (role !== "coordinator" && role !== "searcher") return undefined;
  return Math.ceil(availableParallelism() / searchers);
}

async function keepRedis(supervisor: Supervisor): Promise<string> {
  const port = await freeLoopbackPort();
  const password = randomUUID();
  return supervisor.keep("redis", () => new LocalRedis(port, password));
}

/** Settings go by variable, since anyone can read a command line and the URL may hold a password. */
function launch(
  config: LocalClusterConfig,
  role: Role,
  name: string,
  earlier?: Addresses,
): ServiceProcess {
  const isPublic = role === "coordinator";
  const settings = {
    NEARFIELD_STORE: config.store,
    NEARFIELD_REDIS: config.redis,
    NEARFIELD_THREADS: (config.threads ?? threadsOnOneMachine(role, config.searchers))?.toString(),
    NEARFIELD_CACHE_DIR: join(config.cacheDir ?? defaultCacheFolder(), name),
    NEARFIELD_CACHE_BYTES: config.cacheBytes?.toString(),
    NEARFIELD_DEVICE: config.device,
    NEARFIELD_DEVICE_WORKSPACE: config.deviceWorkspaceBytes?.toString(),
    NEARFIELD_LISTEN: isPublic ? (earlier?.address ?? config.listen) : undefined,
    NEARFIELD_HTTP_LISTEN: earlier?.httpAddress ?? (isPublic ? config.httpListen : undefined),
    NEARFIELD_CONSOLE_LISTEN:
      /\/\/(.*)\//.exec(earlier?.consoleUrl ?? "")?.[1] ?? config.consoleListen,
    NEARFIELD_ADVERTISE: undefined,
    NEARFIELD_ID: name,
    // They all stop together, so there is nobody to hand shards to.
    NEARFIELD_DRAIN_TIMEOUT: "0",
  };
  return new ServiceProcess({
    bin: config.bin,
    role,
    env: { ...process.env, ...config.variables, ...settings },
    onLog: (line) => process.stderr.write(`${line}\n`),
  });
}
