import { z } from "zod";
import type { Dataset } from "../datasets.ts";
import type { Contender } from "./contender.ts";
import { Clocked, peerIndex } from "./peer-index.ts";
import { startPeerProcess } from "./peer-process.ts";
import { widthDials } from "./width-dials.ts";

/** Its specs are like `M16,efConstruction200`. */
export async function startHnswlib(
  { files: { base, queries }, metric }: Dataset,
  grid: readonly string[],
  signal: AbortSignal,
): Promise<Contender> {
  const peer = await startPeerProcess("peers.hnswlib_peer", signal, {}, "hnswlib");
  const loaded = z.object({ version: z.string() });
  const { version } = await peer.call("load", { base, queries, metric }, loaded);
  return {
    name: "hnswlib",
    description: `hnswlib ${version}, compiled for this processor`,
    grid,
    async build(spec, threads) {
      const [links, width] = spec.match(/\d+/g)?.map(Number) ?? [];
      const { seconds } = await peer.call("build", { name: spec, links, width, threads }, Clocked);
      return { value: peerIndex(peer, spec, spec, widthDials(spec)), seconds };
    },
    close: () => peer.close(),
  };
}
