import type { Dataset } from "../datasets.ts";
import type { Builder, Peer } from "./contender.ts";
import { widthDials } from "./dials.ts";
import { startPeerProcess } from "./peer-process.ts";
import { buildingPeer } from "./python-peer.ts";

/** One graph, as each takes minutes to build. */
const GRID = ["M16,efConstruction200"];

export async function startHnswlib(dataset: Dataset, signal: AbortSignal): Promise<Peer & Builder> {
  const child = await startPeerProcess("peers.hnswlib_peer", signal, {}, "hnswlib");
  return buildingPeer(child, dataset, {
    name: "hnswlib",
    grid: GRID,
    dials: () => widthDials(false),
  });
}
