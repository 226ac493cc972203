import type { ServiceConfig } from "@nearfield/rpc";
import type { Command, Option } from "commander";
import { addApiOptions } from "../api-options.ts";
import { wholeNumber } from "../option-values.ts";
import { FREE_PORT, runService } from "./run-service.ts";
import { clusterSecurityOptions } from "./security-options.ts";
import { asVariables, parseAddress, seconds, setting, slowQueryOption } from "./service-options.ts";

const MAX_TASKS = 64;
const MAX_CHILDREN = 64;
const LEAST_LOCK_SECONDS = 0.5;

interface ServiceFlags {
  redis: string;
  lockTimeout?: number;
  tasks?: number;
  id?: string;
  advertise?: string;
  drainTimeout?: number;
}

export function registerServices(program: Command): void {
  registerUp(program);

  const service = (name: string, description: string, ...options: Option[]): Command => {
    const command = program.command(name).description(description);
    const redis = setting("--redis <url>", "the cluster's Redis", String).makeOptionMandatory();
    for (const option of [redis, ...options, ...clusterSecurityOptions()])
      command.addOption(option);
    return command;
  };

  const coordinator = service("coordinator", "run a cluster's public API", lockTimeout());
  runService(addApiOptions(coordinator), async (config) => {
    const { startCoordinator } = await import("@nearfield/coordinator");
    return startCoordinator(withFlags(config, coordinator));
  });

  const trainer = service("trainer", "train a cluster's models", lockTimeout(), tasks(1));
  runService(
    trainer,
    async (config) => (await import("@nearfield/trainer")).startTrainer(withFlags(config, trainer)),
    FREE_PORT,
  );

  const builder = service("builder", "build a cluster's indexes", lockTimeout(), tasks(2));
  runService(
    builder,
    async (config) => (await import("@nearfield/builder")).startBuilder(withFlags(config, builder)),
    FREE_PORT,
  );

  const searcher = service(
    "searcher",
    "search a cluster's shards",
    setting("--id <name>", "decides its shards; by default its address", String),
    setting("--advertise <host:port>", "where coordinators reach it", parseAddress),
    setting(
      "--drain-timeout <seconds>",
      "how long it waits, as it stops, for others to take its shards; 25 by default",
      seconds(0),
    ),
    slowQueryOption(),
  );
  runService(
    searcher,
    async (config) => {
      const { startSearcher } = await import("@nearfield/searcher");
      return startSearcher(withFlags(config, searcher));
    },
    FREE_PORT,
  );
}

function registerUp(program: Command): void {
  const count = wholeNumber(1, MAX_CHILDREN);
  const up = program
    .command("up")
    .description("run a whole cluster on this machine, until Ctrl-C")
    .addOption(setting("--searchers <n>", "how many searchers", count, 2))
    .addOption(setting("--builders <n>", "how many builders", count, 1))
    .addOption(setting("--redis <url>", "a running Redis; by default it starts one", String));
  for (const option of clusterSecurityOptions()) up.addOption(option);
  runService(addApiOptions(up), async (config, signal) => {
    const { startLocalCluster } = await import("@nearfield/cluster/local");
    const flags = up.opts<{ searchers: number; builders: number; redis?: string }>();
    const bin = process.argv[1] ?? "";
    return startLocalCluster({ ...flags, ...config, bin, variables: asVariables(up) }, signal);
  });
}

function lockTimeout(): Option {
  return setting(
    "--lock-timeout <seconds>",
    "how long it may be silent before its work goes to another; 15 by default",
    seconds(LEAST_LOCK_SECONDS),
  );
}

function tasks(byDefault: number): Option {
  const description = `how many tasks it runs at once; ${byDefault} by default`;
  return setting("--tasks <n>", description, wholeNumber(1, MAX_TASKS));
}

function withFlags(config: ServiceConfig, command: Command) {
  const { lockTimeout, drainTimeout, ...flags } = command.opts<ServiceFlags>();
  const toMs = (time?: number) => (time === undefined ? undefined : Math.round(1000 * time));
  return {
    ...flags,
    ...config,
    lockTimeoutMs: toMs(lockTimeout),
    drainTimeoutMs: toMs(drainTimeout),
  };
}
