import { openEnvironment } from "@nearfield/cluster";
import {
  describeMachine,
  EngineDatabase,
  InProcessDriver,
  JobList,
  LocalShards,
} from "@nearfield/engine";
import { Metrics, type RunningService, type ServiceConfig } from "@nearfield/rpc";
import { startApi } from "./api/index.ts";

const STOP_GRACE_MS = 4000;

/** The whole API in one process. Jobs that it leaves unfinished are resumed by the next start. */
export async function startServe(config: ServiceConfig): Promise<RunningService> {
  const metrics = new Metrics();
  const environment = await openEnvironment(config, metrics);
  const { store } = environment;
  const driver = new InProcessDriver(environment, true);
  // A lone query keeps one thread busy, so queries wait for each other only once all threads are.
  const batchesAtOnce = config.threads ?? describeMachine().defaultThreads;
  const database = new EngineDatabase({
    environment,
    driver,
    shards: new LocalShards(environment),
    batchesAtOnce,
    isServer: true,
    onUpkeepError: (err, collection) =>
      config.log.warn({ err, collection }, "upkeep failed, and will be tried again"),
  });
  try {
    await store.probe();
    const unfinished = await new JobList(store).unfinished();
    const server = await startApi(config, database, metrics);
    for (const record of unfinished) {
      config.log.info({ job: record.id }, "resuming a job");
      await driver.start(record);
    }
    return {
      address: server.address,
      httpAddress: server.httpAddress,
      consoleUrl: server.consoleUrl,
      async stop() {
        await server.stop(STOP_GRACE_MS);
        await database.close();
      },
    };
  } catch (error) {
    await database.close();
    throw error;
  }
}
