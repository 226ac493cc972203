import { Membership, type SearcherEntry } from "@nearfield/cluster";
import { type QueueConfig, QueueDriver } from "@nearfield/cluster/queue";
import { messageOf, type SearcherStatus } from "@nearfield/common";
import {
  closeEnvironment,
  createEnvironment,
  EngineDatabase,
  type Version,
} from "@nearfield/engine";
import { internalChannel, openClusterTls, type RunningService } from "@nearfield/rpc";
import { openStore } from "@nearfield/store";
import { startApi } from "./api/index.ts";
import { RemoteShards } from "./shards/remote-shards.ts";

/** One batch is scanned while the next is routed. */
const BATCHES_AT_ONCE = 2;
const STOP_GRACE_MS = 4000;

/** It starts without Redis, but reports as healthy only once it knows the searchers. */
export async function startCoordinator(config: QueueConfig): Promise<RunningService> {
  const tls = openClusterTls(config, config.log);
  const environment = createEnvironment(await openStore(config.store), config);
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
    driver: new QueueDriver(config, { environment, afterCommit }),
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

  const describe = () => ({
    searchers: membership.searchers.map(describeSearcher),
    loads: remote.loads,
  });
  const server = await startApi(config, database, { describe, tls }).catch(
    async (error: unknown) => {
      await release();
      throw error;
    },
  );
  let isStopping = false;
  server.setServing(false);
  membership.known.then(() => server.setServing(!isStopping));

  return {
    address: server.address,
    httpAddress: server.httpAddress,
    async stop() {
      isStopping = true;
      await server.stop(STOP_GRACE_MS);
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
