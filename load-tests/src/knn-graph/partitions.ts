import { join } from "node:path";
import { checkGraphSettings, type Graph } from "@nearfield/common";
import { sliceRows } from "@nearfield/engine";
import { readVectors } from "@nearfield/formats";
import { descendInMemory, Runtime } from "@nearfield/native";
import type { Check } from "../checks.ts";
import { openStore } from "../product.ts";
import { formatCount } from "../toolkit.ts";
import {
  digestOf,
  type GraphBench,
  importRows,
  K,
  loadRows,
  recallOf,
  writeGraph,
} from "./bench.ts";

async function buildInMemory({ base }: GraphBench, rows: number, like: Graph): Promise<Graph> {
  const runtime = new Runtime();
  try {
    const batch = sliceRows(await readVectors(base), 0, rows);
    const settings = { ...checkGraphSettings({ k: K }), metric: "l2" } as const;
    const { neighbours, distances } = await descendInMemory(runtime, batch, settings);
    const ids = BigUint64Array.from({ length: rows }, (_, row) => BigInt(row));
    return {
      ...like,
      async *pages() {
        yield { ids, neighbours: BigUint64Array.from(neighbours, BigInt), distances };
      },
    };
  } finally {
    runtime.close();
  }
}

/** The graph in 1, 4 and 7 partitions. Two databases run the job of 4 at once, so its tasks run twice. */
export async function comparePartitions(bench: GraphBench, rows: number): Promise<Check[]> {
  const store = join(bench.folder, "partitions");
  const [db, twin] = [await openStore(store), await openStore(store)];
  try {
    const collection = await importRows(bench, db, rows);
    const asked = { k: K, signal: bench.signal };
    const twice = { ...asked, partitions: 4, jobId: "graph-run-twice" };
    const one = await collection.graph({ ...asked, taskBytes: 2 ** 32 });
    const same = await twin.collection(collection.name);
    const [four] = await Promise.all([collection.graph(twice), same.graph(twice)]);
    const seven = await collection.graph({ ...asked, partitions: 7 });
    const inMemory = await buildInMemory(bench, rows, one);

    await loadRows(bench, rows);
    const recall = await recallOf(bench, await writeGraph(bench, seven));
    const recallInMemory = await recallOf(bench, await writeGraph(bench, inMemory));
    const digests = new Set(await Promise.all([one, four, seven].map(digestOf)));
    const counts = [one, four, seven].map(({ partitions }) => partitions).join(", ");
    const checks: Check[] = [
      { name: `distinct graphs from ${counts} partitions`, value: digests.size, atMost: 1 },
      { name: "recall", value: recall },
      { name: "recall below the builder in memory", value: recallInMemory - recall, atMost: 0.02 },
    ];
    return checks.map((check) => ({
      ...check,
      name: `partitions, ${formatCount(rows)}: ${check.name}`,
    }));
  } finally {
    await Promise.all([db.close(), twin.close()]);
  }
}
