import { readFile } from "node:fs/promises";
import { z } from "zod";
import type { Dataset, RankFilter } from "../datasets.ts";
import type { Entry } from "../quantizers/entries.ts";
import { type CodecRun, ERROR_ROWS, K, SCAN_BUDGET_SECONDS } from "../quantizers/measure.ts";
import { log } from "../toolkit.ts";
import type { Builder, Peer } from "./contender.ts";
import { faissDials, GRIDS } from "./faiss-grid.ts";
import { type PeerProcess, startPeerProcess } from "./peer-process.ts";
import { answersOf, buildingPeer } from "./python-peer.ts";

export const FAISS = "Faiss";
const MODULE = "peers.faiss_peer";
const Kernels = z.object({ simd: z.string(), blasKernel: z.string() });
const CodecReply = z.object({
  bytes: z.number(),
  squaredError: z.number().nullable(),
  trainSeconds: z.number(),
  encodeSeconds: z.number(),
  scanSeconds: z.number(),
  ids: z.base64(),
});

/** The SSE kernels that OpenBLAS falls back to on a processor that is newer than itself. */
const FALLBACK_KERNELS = ["Barcelona", "Prescott"];

export interface FaissOptions {
  /** Leave OpenBLAS on the kernel that it picks, even when that is a fallback. */
  stockBlas?: boolean;
}

export interface Faiss extends Peer, Builder {
  /** Gives every later batch an id selector. */
  select(filter: RankFilter): Promise<void>;
  runCodec(entry: Entry): Promise<CodecRun>;
}

async function startOnBestBlas(
  signal: AbortSignal,
  { stockBlas }: FaissOptions,
): Promise<PeerProcess> {
  const peer = await startPeerProcess(MODULE, signal);
  const { simd, blasKernel } = await peer.call("describe", {}, Kernels);
  if (stockBlas || !FALLBACK_KERNELS.includes(blasKernel) || !simd.startsWith("AVX")) return peer;
  await peer.close();
  const kernel = simd.startsWith("AVX512") ? "SkylakeX" : "Haswell";
  log(`Faiss's OpenBLAS fell back to its slow ${blasKernel} kernel, so it is given ${kernel}`);
  return startPeerProcess(MODULE, signal, { OPENBLAS_CORETYPE: kernel });
}

/** A processor with AVX-512 must meet Faiss's AVX-512 code, unless the user chose another level. */
async function isHeldBack(simd: string): Promise<boolean> {
  if (simd.startsWith("AVX512") || process.env.FAISS_SIMD_LEVEL) return false;
  return /\bavx512bw\b/.test(await readFile("/proc/cpuinfo", "utf8").catch(() => ""));
}

export async function startFaiss(
  dataset: Dataset,
  signal: AbortSignal,
  options: FaissOptions,
): Promise<Faiss> {
  const peer = await startOnBestBlas(signal, options);
  const { simd } = await peer.call("describe", {}, Kernels);
  if (await isHeldBack(simd)) {
    await peer.close();
    throw new Error(
      `Faiss runs its ${simd} code on a processor with AVX-512, so a race would be unfair`,
    );
  }
  return {
    ...(await buildingPeer(peer, dataset, {
      name: FAISS,
      grid: GRIDS[dataset.name],
      dials: faissDials,
    })),
    async select({ ranks, column, limit }) {
      await peer.call("select", { ranks, column, limit }, z.null());
    },
    async runCodec({ spec, beam = null }) {
      const args = {
        factory: spec,
        beam,
        k: K,
        error_rows: ERROR_ROWS,
        scan_budget: SCAN_BUDGET_SECONDS,
      };
      const { ids, ...run } = await peer.call("run_codec", args, CodecReply);
      return { ...run, answers: answersOf(ids, K) };
    },
  };
}
