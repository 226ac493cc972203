import { hostname } from "node:os";
import { setTimeout } from "node:timers/promises";
import { HEARTBEAT_INTERVAL_MS, Membership } from "@nearfield/cluster";
import { closeEnvironment, createEnvironment } from "@nearfield/engine";
import { internal } from "@nearfield/proto";
import {
  type ClusterConfig,
  openClusterGate,
  type RunningService,
  startRpcServer,
} from "@nearfield/rpc";
import { openStore } from "@nearfield/store";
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
  const store = await openStore(config.store);
  const environment = createEnvironment(store, config);
  const membership = new Membership(config);
  let keeper: ShardKeeper | undefined;
  const holdings = new Holdings(environment, (version) => keeper?.learn(version));
  const exchange = new Exchange(holdings);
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
    definition: internal.SearcherServiceService,
    implementation,
    maxMessageBytes: -1,
  }).catch((error: unknown) => {
    release();
    throw error;
  });
  const address = config.advertise ?? server.address.replace(/^(0\.0\.0\.0|\[::\])/, hostname());
  keeper = new ShardKeeper({ id: config.id ?? address, address, store, holdings, membership, log });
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
      await server.stop(STOP_GRACE_MS);
      release();
    },
  };
}
