import type { Dataset, DatasetName } from "../datasets.ts";
import type { Peer } from "./contender.ts";
import { nprobeDials } from "./dials.ts";
import { startPeerProcess } from "./peer-process.ts";
import { pythonPeer } from "./python-peer.ts";

const SENTENCE_GRID = [
  "leaves=1000,block=4,threshold=0.2,soar=1,reorder=int8",
  "leaves=1000,block=2,threshold=0.2,soar=1,reorder=bfloat16",
  "leaves=1000,block=3,threshold=0.2,reorder=bfloat16",
  "pca=256,leaves=1000,block=2,soar=1,reorder=bfloat16",
];

/**
 * `block` is the dimensions under each 4-bit code, `threshold` makes the codes anisotropic, and
 * `soar` is the λ of a second assignment. These two and `pca` need dot products, into which `dot`
 * turns L2. With it, `centred` suits rows of unequal length: they lose their mean, and the leaves'
 * centres keep their lengths.
 */
const GRIDS: Record<DatasetName, string[]> = {
  "photo-sift": [
    "leaves=2000,block=2,reorder=int8",
    "leaves=2000,block=2,reorder=bfloat16",
    "dot,leaves=2000,block=2,soar=1,reorder=bfloat16",
  ],
  "fashion-mnist": [
    "leaves=300,block=4,reorder=int8",
    "leaves=600,block=2,reorder=bfloat16",
    "dot,centred,pca=96,leaves=300,block=1,reorder=float32",
  ],
  glove: [
    "leaves=2000,block=2,threshold=0.2,soar=1,reorder=float32",
    "leaves=2000,block=1,soar=1,reorder=bfloat16",
    "leaves=1000,block=2,threshold=0.3,reorder=int8",
  ],
  sentences: SENTENCE_GRID,
  "sentences-12k": SENTENCE_GRID,
};

/** Its settings have Faiss's names: `nprobe` leaves, and `k_factor` × k candidates to reorder. */
export async function startScann(dataset: Dataset, signal: AbortSignal): Promise<Peer> {
  const child = await startPeerProcess("peers.scann_peer", signal, {}, "scann");
  return pythonPeer(child, dataset, {
    name: "ScaNN",
    grid: GRIDS[dataset.name],
    dials: (spec) => nprobeDials(Number(/leaves=(\d+)/.exec(spec)?.[1]), true),
  });
}
