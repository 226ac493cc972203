import { hostname } from "node:os";
import { setTimeout } from "node:timers/promises";
import { HEARTBEAT_INTERVAL_MS, Membership, openEnvironment, RollCall } from "@nearfield/cluster";
import { closeEnvironment } from "@nearfield/engine";
import { internal } from "@nearfield/proto";
import {
  type ClusterConfig,
  Metrics,
  openClusterGate,
  type RunningService,
  startRpcServer,
} from "@nearfield/rpc";
import { Exchange } from "./exchange.ts";
import { Holdings } from "./holdings.ts";
import { ShardKeeper } from "./shard-keeper.ts";

export interface SearcherConfig extends ClusterConfig {
  /** HOST:PORT at which coordinators reach it. Default: where it listens, by this host's name if that is everywhere. */
  advertise?: string;
  /** Decides its shards, so one that comes back under its id finds its cache warm. Default: its address. */
  id?: string;
  /** How long it waits, when it stops, for others to take its shards over. */
  drainTimeoutMs?: number;
}

const DEFAULT_DRAIN_TIMEOUT_MS = 25_000;
const STOP_GRACE_MS = 4000;

export async function startSearcher(config: SearcherConfig): Promise<RunningService> {
  const { log, drainTimeoutMs = DEFAULT_DRAIN_TIMEOUT_MS } = config;
  const gate = openClusterGate(config, log);
  const metrics = new Metrics();
  const environment = await openEnvironment(config, metrics);
  const { store } = environment;
  const membership = new Membership(config);
  let keeper: ShardKeeper | undefined;
  const holdings = new Holdings(environment, (version) => keeper?.learn(version));
  const exchange = new Exchange(holdings, config, metrics);
  const release = (): void => {
    membership.close();
    holdings.close();
    closeEnvironment(environment);
  };

  const implementation: internal.SearcherServiceServer = {
    exchange: (stream) => exchange.serve(stream),
  };
  const server = await startRpcServer(config, {
    gate,
    metrics,
    definition: internal.SearcherServiceService,
    implementation,
    maxMessageBytes: -1,
  }).catch((error: unknown) => {
    release();
    throw error;
  });
  const address = config.advertise ?? server.address.replace(/^(0\.0\.0\.0|\[::\])/, hostname());
  const id = config.id ?? address;
  keeper = new ShardKeeper({ id, address, store, holdings, membership, log, metrics });
  const roll = new RollCall(config, metrics, { role: "searcher", name: id, address });
  let isStopping = false;
  keeper.warm.then(() => server.setServing(!isStopping));

  return {
    address: server.address,
    httpAddress: server.httpAddress,
    async stop() {
      isStopping = true;
      server.setServing(false);
      await keeper.drain(drainTimeoutMs);
      // Until every coordinator has read that it has left.
      await setTimeout(2 * HEARTBEAT_INTERVAL_MS);
      exchange.end();
      await Promise.all([server.stop(STOP_GRACE_MS), roll.close()]);
      release();
    },
  };
}
