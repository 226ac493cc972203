// The contenders of `bench:servers`. Each is called from a Python process of its own.

import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { z } from "zod";
import { ending } from "../child.ts";
import type { Dataset } from "../datasets.ts";
import { ROOT } from "../paths.ts";
import { BIN, describeHardware } from "../product.ts";
import { timed } from "../toolkit.ts";
import { type Builder, type Dial, OURS, type Peer } from "./contender.ts";
import { nprobeDials, recallDial, widthDials } from "./dials.ts";
import { COLLECTION, runImport } from "./nearfield.ts";
import { startPeerProcess } from "./peer-process.ts";
import { pythonPeer } from "./python-peer.ts";

const Listening = z.object({ address: z.string() });

/** Each has lists and a graph over 8-bit codes, which reach 0.95 without reading any vector. */
const PEERS = {
  lancedb: {
    name: "LanceDB",
    module: "peers.lancedb_peer",
    grid: ["IvfSq,num_partitions=512", "HnswSq,num_partitions=1,m=16,ef_construction=100"],
  },
  milvus: {
    name: "Milvus Lite",
    module: "peers.milvus_peer",
    grid: ["IVF_SQ8,nlist=512", "HNSW_SQ,M=16,efConstruction=64"],
  },
};
export type ServerName = keyof typeof PEERS;
export const SERVER_NAMES = Object.keys(PEERS) as ServerName[];

function dials(spec: string): Dial[] {
  if (/^hnsw/i.test(spec)) return widthDials(false);
  return nprobeDials(Number(/(?:num_partitions|nlist)=(\d+)/.exec(spec)?.[1]), false);
}

export async function startServerPeer(
  peer: ServerName,
  dataset: Dataset,
  signal: AbortSignal,
): Promise<Peer> {
  const { module, ...library } = PEERS[peer];
  const child = await startPeerProcess(module, signal, {}, "servers");
  return pythonPeer(child, dataset, { ...library, dials });
}

async function serve(store: string, signal: AbortSignal) {
  const args = [BIN, "serve", "--store", store, "--listen", "127.0.0.1:0", "--json"];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, NEARFIELD_LOG_LEVEL: "error" },
    signal,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ended = ending(child);
  async function stop(): Promise<void> {
    child.kill("SIGTERM");
    await ended;
  }
  for await (const line of createInterface(child.stdout)) {
    return { ...Listening.parse(JSON.parse(line)), stop };
  }
  throw new Error(`nearfield serve did not start: ${await ended}`);
}

/** `nearfield serve` with its defaults, behind the Python SDK. */
export async function startOurServer(
  dataset: Dataset,
  scratch: string,
  signal: AbortSignal,
): Promise<Builder> {
  const variables = { PYTHONPATH: join(ROOT, "sdks", "python", "src") };
  const child = await startPeerProcess("peers.nearfield_client", signal, variables, "servers");
  const { name, grid, description, index } = await pythonPeer(child, dataset, {
    name: OURS,
    grid: ["auto"],
    dials: (_, target) => [recallDial(target)],
  });
  const stops: (() => Promise<void>)[] = [];
  return {
    name,
    grid,
    description: `${await describeHardware()}, ${description}`,
    async build(spec, threads) {
      const store = join(scratch, `${spec}-${stops.length}`);
      const { seconds } = await timed(() => runImport(dataset, { spec, store, threads }, signal));
      const { address, stop } = await serve(store, signal);
      stops.push(stop);
      await child.call("connect", { spec, address, collection: COLLECTION }, z.null());
      return { value: index(spec), seconds };
    },
    async close() {
      await child.close();
      for (const stop of stops) await stop();
    },
  };
}
