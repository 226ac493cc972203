import { Membership, openEnvironment, RollCall, type SearcherEntry } from "@nearfield/cluster";
import { type QueueConfig, QueueDriver } from "@nearfield/cluster/queue";
import { messageOf, type SearcherStatus } from "@nearfield/common";
import { closeEnvironment, EngineDatabase, type Version } from "@nearfield/engine";
import { internalChannel, Metrics, openClusterTls, type RunningService } from "@nearfield/rpc";
import type { ClusterParts } from "./api/context.ts";
import { startApi } from "./api/index.ts";
import { RemoteShards } from "./shards/remote-shards.ts";

/** One batch is scanned while the next is routed. */
const BATCHES_AT_ONCE = 2;
const STOP_GRACE_MS = 4000;
const ROLES = ["coordinator", "trainer", "builder", "searcher"];

/** It starts without Redis, but reports as healthy only once it knows the searchers. */
export async function startCoordinator(config: QueueConfig): Promise<RunningService> {
  const tls = openClusterTls(config, config.log);
  const metrics = new Metrics();
  const environment = await openEnvironment(config, metrics);
  let membership: Membership;
  try {
    await environment.store.probe();
    membership = new Membership(config);
  } catch (error) {
    closeEnvironment(environment);
    throw error;
  }
  const remote = new RemoteShards(environment, membership, () =>
    internalChannel(tls?.current, config.clusterName),
  );
  const afterCommit = async (made: Version): Promise<string[]> => {
    const warnings = remote.warm(made);
    // Nobody reads an upkeep job's warnings, and the next piece of upkeep waits for its end.
    return made.receipt?.job?.startsWith("upkeep-") ? [] : warnings;
  };
  const database = new EngineDatabase({
    environment,
    driver: new QueueDriver(config, { environment, afterCommit }, metrics),
    shards: remote,
    batchesAtOnce: BATCHES_AT_ONCE,
    upkeep: "jobs",
    isServer: true,
    onUpkeepError: (error, collection) =>
      config.log.warn({ collection, cause: messageOf(error) }, "upkeep failed"),
  });
  const release = (): Promise<void> =>
    database.close().finally(() => {
      membership.close();
      tls?.close();
    });

  let roll: RollCall | undefined;
  const cluster: ClusterParts = {
    describe: () => ({
      searchers: membership.searchers.map(describeSearcher),
      loads: remote.loads,
    }),
    placementOf: (version) => remote.placementOf(version),
    nodes: async () => roll?.nodes() ?? [],
    tls,
  };
  addNodeMetrics(metrics, cluster);
  const server = await startApi(config, database, metrics, cluster).catch(
    async (error: unknown) => {
      await release();
      throw error;
    },
  );
  roll = new RollCall(config, metrics, { role: "coordinator", address: server.address });
  let isStopping = false;
  server.setServing(false);
  membership.known.then(() => server.setServing(!isStopping));

  return {
    address: server.address,
    httpAddress: server.httpAddress,
    consoleUrl: server.consoleUrl,
    async stop() {
      isStopping = true;
      await Promise.all([server.stop(STOP_GRACE_MS), roll.close()]);
      await release();
    },
  };
}

function describeSearcher({ id, address, state, held }: SearcherEntry): SearcherStatus {
  return {
    id,
    address,
    draining: state === "draining",
    held: held.map(({ collection, shards }) => ({ collection, shards })),
  };
}

function addNodeMetrics(metrics: Metrics, cluster: ClusterParts): void {
  const read = async () => {
    const nodes = await cluster.nodes();
    return ROLES.map(
      (role) => [{ role }, nodes.filter((node) => node.role === role).length] as const,
    );
  };
  metrics.gauge("nodes", "The live processes of the cluster", read, ["role"]);
}
