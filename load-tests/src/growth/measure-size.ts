import { withCluster } from "../cluster/rig.ts";
import {
  computedTruth,
  formatCount,
  type Latency,
  log,
  measureNearestRecall,
  readInputs,
  summariseLatency,
  timeEachQuery,
} from "../toolkit.ts";
import { ServiceMeter, type ServiceUse } from "./service-meter.ts";
import { buildLosingABuilder, type TroubledBuild } from "./troubled-build.ts";

const NAME = "generated";
const NODES = { coordinator: 1, trainer: 1, builder: 2, searcher: 2 };
const QUERIES = "generated:sift:1000:1";
const K = 100;
const RECALL_DEPTHS = [1, 10, K];

export interface SizePlan {
  rows: number;
  index: string;
  shards: number;
  params: Record<string, number>;
}

export interface SizeFigures extends SizePlan, TroubledBuild {
  /** Of all the services, during the build. */
  cpuSeconds: number;
  services: ServiceUse[];
  latency: Latency;
  /** By n, the share of queries whose nearest row is among their first n hits. */
  recallAt: Record<number, number>;
}

/** Each size has a cluster of its own, so that no peak is left from the last. Truth is kept in `out`. */
export async function measureSize(
  plan: SizePlan,
  out: string,
  signal: AbortSignal,
): Promise<SizeFigures> {
  const { rows, index, shards, params } = plan;
  const input = `generated:sift:${rows}`;
  const inputs = await readInputs({ base: input, queries: QUERIES, k: K });
  log(`Finding the exact neighbours among ${formatCount(rows)} rows, unless they are saved`);
  const truth = await computedTruth({ ...inputs, k: K, out }, { signal });

  log(`Building ${index} in ${shards} shards`);
  return withCluster(NODES, async (cluster, connection) => {
    const meter = new ServiceMeter(cluster);
    try {
      const idleCpuSeconds = meter.cpuSeconds;
      const order = { name: NAME, input, rows, index, shards, codesOnly: true };
      const built = await buildLosingABuilder(cluster, connection, order, signal);
      const cpuSeconds = meter.cpuSeconds - idleCpuSeconds;

      const collection = await connection.collection(NAME);
      const search = { k: K, params, signal };
      // The batch also warms up the queries that are timed.
      const answers = await collection.searchBatch(inputs.queries.vectors, search);
      const recallAt = Object.fromEntries(
        RECALL_DEPTHS.map((n) => [n, measureNearestRecall(truth, answers, n)]),
      );
      const latency = summariseLatency(await timeEachQuery(collection, inputs.queries, search));
      return { ...plan, ...built, cpuSeconds, services: meter.uses, latency, recallAt };
    } catch (error) {
      if (!signal.aborted) log(`The services last logged:\n${cluster.log.tail()}`);
      throw error;
    } finally {
      meter.stop();
    }
  });
}
