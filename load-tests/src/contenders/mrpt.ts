import type { Dataset } from "../datasets.ts";
import type { Builder, Dial } from "./contender.ts";
import { recallDial } from "./dials.ts";
import { startPeerProcess } from "./peer-process.ts";
import { buildingPeer } from "./python-peer.ts";

const MOST_VOTES = 24;

const VOTES_DIAL: Dial = {
  last: MOST_VOTES,
  guess: MOST_VOTES - 5,
  settingAt: (position) => ({ params: { votes: MOST_VOTES + 1 - position } }),
};

export async function startMrpt(
  dataset: Dataset,
  grid: readonly string[],
  signal: AbortSignal,
): Promise<Builder> {
  const child = await startPeerProcess("peers.mrpt_peer", signal, {}, "mrpt");
  return buildingPeer(child, dataset, {
    name: "mrpt",
    grid,
    // For each recall, its tuner picks the trees, the depth and the votes that it finds fastest.
    dials: (spec, target) => [spec.startsWith("autotune") ? recallDial(target) : VOTES_DIAL],
  });
}
