// What the comparison of the quantizers measures.

import type { DatasetName } from "../datasets.ts";

export interface Entry {
  library: "nearfield" | "Faiss";
  spec: string;
  params?: Record<string, number>;
  /** The width of the search of Faiss's residual quantizer, which its specs cannot say. */
  beam?: number;
  /** For one of Faiss's: our spec that must match its recall, and scan twice as fast. */
  rivalOf?: string;
}

export const QUANTIZER_DATASETS = [
  "photo-sift",
  "glove",
  "sentences-12k",
] as const satisfies DatasetName[];
export type QuantizerDataset = (typeof QUANTIZER_DATASETS)[number];

export function labelOf({ library, spec, beam }: Entry): string {
  return `${library === "Faiss" ? "Faiss " : ""}${spec}${beam ? `, beam ${beam}` : ""}`;
}

function ours(...specs: string[]): Entry[] {
  return specs.map((spec) => ({ library: "nearfield", spec }));
}

/** `np` skips polysemous training, which is slow and which no search here would use. */
function faissPq(...specs: string[]): Entry[] {
  return specs.map((spec) => ({ library: "Faiss", spec: spec.replace(/PQ\d+$/, "$&np") }));
}

/** A learned decoder ranks a shortlist of 100 again. */
function decoders(spec: string): Entry[] {
  return ours(`${spec},Refine(AdditiveDecoder)`, `${spec},Refine(NeuralDecoder)`).map((entry) => ({
    ...entry,
    params: { k_factor: 10 },
  }));
}

/** With a float for its norm, as ours has. */
function residual(bytes: number, beam: number): Entry[] {
  const spec = beam === 1 ? `RVQ${bytes}` : `RVQ${bytes}_Beam${beam}`;
  return [...ours(spec), { library: "Faiss", spec: `RQ${bytes}x8_Nfloat`, beam, rivalOf: spec }];
}

/** Faiss's fastest form, behind the rotation that it leaves to its users. */
function rabitq(...widths: number[]): Entry[] {
  return widths.flatMap((bits): Entry[] => {
    const suffix = bits === 1 ? "" : bits;
    const spec = `RaBitQ${suffix}`;
    return [...ours(spec), { library: "Faiss", spec: `RR,RaBitQfs${suffix}`, rivalOf: spec }];
  });
}

export const ENTRIES: Record<QuantizerDataset, readonly Entry[]> = {
  "photo-sift": [
    ...rabitq(1, 2, 4, 8),
    ...ours("PQ8", "PQ16", "PQ32", "PQ64", "PQ32x4fs", "PQ64x4fs", "OPQ8,PQ8", "OPQ16,PQ16"),
    ...ours(
      "OPQ32,PQ32",
      "VAQ8",
      "VAQ16",
      "VAQ16x32",
      "VAQ32",
      "XFBQ",
      "SQ4",
      "LVQ4",
      "SQ8",
      "LVQ8",
    ),
    ...faissPq("PQ8", "PQ16", "OPQ16,PQ16"),
    ...residual(8, 1),
    ...residual(8, 5),
    ...ours(
      "RVQ16",
      "FastAQ8",
      "FastAQ16",
      "FastAQ32",
      "PyramidAQ8",
      "SPQ8_int8",
      "GivensOPQ16,PQ16",
      "ITQ,LSH",
    ),
    ...decoders("PQ8"),
  ],
  glove: [
    ...rabitq(1, 2, 4, 8),
    ...ours("PQ10", "PQ25", "PQ50", "PQ24x4fs", "OPQ10,PQ10", "OPQ25,PQ25", "VAQ10", "VAQ25"),
    ...ours("XFBQ", "SQ4", "LVQ4", "SQ8", "LVQ8", "NVQ4x1", "NVQ8x1"),
    ...faissPq("PQ10", "OPQ10,PQ10"),
    ...residual(10, 1),
    ...ours(
      "PQ8",
      "FastAQ8",
      "PQ16",
      "FastAQ16",
      "PyramidAQ8",
      "SPQ5_int8",
      "GivensOPQ10,PQ10",
      "ITQ,LSH",
    ),
    ...decoders("PQ10"),
  ],
  "sentences-12k": [
    ...rabitq(1, 4),
    ...ours(
      "PQ48",
      "PQ96",
      "PQ192",
      "OPQ48,PQ48",
      "FastAQ48",
      "VAQ48",
      "RaBitQ2",
      "RaBitQ3",
      "RaBitQ8",
    ),
    ...ours("SQ4", "LVQ4", "NVQ4", "SQ8", "LVQ8", "NVQ8", "SQfp16"),
  ],
};
