import { resolve } from "node:path";
import { poissonArrivals } from "../load/arrivals.ts";
import { batchesOf } from "../load/batches.ts";
import { loadLines, runSearchLoad, WITHOUT_RETRIES } from "../load/search-load.ts";
import { spreadBetween, spreadLines } from "../load/spread.ts";
import { loadLibrary } from "../product.ts";
import { counted, formatCount, log, printLines, readQueries, writeResults } from "../toolkit.ts";

/** The latency of every request is kept in memory. */
const MAX_REQUESTS = 20_000_000;

export interface LoadFlags {
  server: string;
  collection: string;
  queries: string;
  rate: number;
  seconds: number;
  batch: number;
  k: number;
  recall: number;
  seed: number;
  out: string;
}

export async function generateLoad(flags: LoadFlags, signal: AbortSignal): Promise<boolean> {
  const { out, ...settings } = flags;
  const { rate, seconds, batch, k, recall } = settings;
  if (rate * seconds > MAX_REQUESTS) {
    const [asked, limit] = [rate * seconds, MAX_REQUESTS].map(formatCount);
    throw new Error(`a run has at most ${limit} requests, not ${asked}; lower --rate or --seconds`);
  }
  // npm runs scripts at the root, and keeps the user's own folder in INIT_CWD.
  const queries = await readQueries(resolve(process.env.INIT_CWD ?? ".", flags.queries));
  if (batch > queries.count) {
    const held = counted(queries.count, "query", "queries");
    throw new Error(`--batch is ${batch}, but ${flags.queries} has only ${held}`);
  }

  const connection = await (await loadLibrary()).connect(flags.server, WITHOUT_RETRIES);
  try {
    const collection = await connection.collection(flags.collection);
    const { dimension } = await collection.info();
    if (queries.dimension !== dimension) {
      throw new Error(
        `${flags.queries} has dimension ${queries.dimension}, but collection "${collection.name}" has ${dimension}`,
      );
    }
    const options = { k, recall };
    // A request that can never succeed is reported once, not sent thousands of times.
    await collection.searchBatch(batchesOf(queries, batch)(0), options);
    const before = await connection.cluster();
    const arrivalsMs = poissonArrivals(rate, flags.seed);
    const load = { collection, queries, options, batch, seconds, arrivalsMs, signal };
    const figures = await runSearchLoad(load);
    // The figures matter most when the server has not survived.
    const after = await connection.cluster().catch(() => before);
    const spread = spreadBetween(before, after, flags.collection);
    await printLines([...loadLines([figures]), ...(spread ? ["", ...spreadLines(spread)] : [])]);
    log(`Wrote ${await writeResults(out, "load", { settings, figures, spread })}`);
    return figures.answered === figures.due;
  } finally {
    await connection.close();
  }
}
