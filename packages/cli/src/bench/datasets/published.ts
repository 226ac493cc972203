// What two papers report for all of SIFT1B and DEEP1B. None of it was measured with nearfield.
// biome-ignore-all lint/suspicious/noApproximativeNumericConstant: a recall can lie near ln 2

import { type Dataset, FULL_ROWS } from "./names.ts";

type Figures = readonly [r1: number, r10: number, r100: number, ms: number];
type TableRow = readonly [
  system: string,
  maxCodes: number | undefined,
  sift8Bytes: Figures,
  sift16Bytes: Figures,
  deep8Bytes: Figures,
  deep16Bytes: Figures,
];

export interface PublishedRow {
  system: string;
  /** The most codes that a query scores. */
  maxCodes?: number;
  nearestRecall: Record<number, number>;
  msPerQuery: number;
}

export interface PublishedTable {
  citation: string;
  hardware: string;
  /** Whether its times compare with those of one query at a time on one thread. */
  isOneCore: boolean;
  dataset: "SIFT1B" | "DEEP1B";
  /** Whether the run beside it had other data than `dataset`. */
  isOtherData: boolean;
  codeBytes: number;
  rows: PublishedRow[];
}

// biome-ignore format: a table
const GROUPING_ROWS: readonly TableRow[] = [
  ["O-Multi-D-ADC 2^14 x 2^14", 10_000, [0.174, 0.511, 0.751, 2.17], [0.329, 0.711, 0.781, 2.54], [0.196, 0.413, 0.574, 1.58], [0.32, 0.557, 0.615, 1.84]],
  ["O-Multi-D-ADC 2^14 x 2^14", 30_000, [0.177, 0.541, 0.843, 4.13], [0.348, 0.794, 0.904, 5.26], [0.21, 0.457, 0.689, 2.24], [0.359, 0.671, 0.776, 2.83]],
  ["O-Multi-D-ADC 2^14 x 2^14", 100_000, [0.178, 0.55, 0.884, 10.6], [0.355, 0.831, 0.971, 14.7], [0.218, 0.482, 0.762, 6.06], [0.382, 0.749, 0.903, 8.09]],
  ["O-Multi-D-ADC 2^12 x 2^12", 10_000, [0.145, 0.411, 0.586, 0.58], [0.27, 0.559, 0.609, 0.7], [0.161, 0.32, 0.438, 0.54], [0.245, 0.431, 0.475, 0.76]],
  ["O-Multi-D-ADC 2^12 x 2^12", 30_000, [0.153, 0.468, 0.73, 0.88], [0.307, 0.684, 0.778, 1.23], [0.179, 0.382, 0.553, 0.76], [0.292, 0.542, 0.621, 1.17]],
  ["O-Multi-D-ADC 2^12 x 2^12", 100_000, [0.156, 0.49, 0.811, 2.03], [0.325, 0.769, 0.91, 3.16], [0.194, 0.429, 0.67, 1.74], [0.332, 0.663, 0.799, 2.7]],
  ["IVFADC 2^20", 10_000, [0.146, 0.423, 0.602, 0.47], [0.292, 0.577, 0.623, 0.53], [0.214, 0.447, 0.629, 0.42], [0.349, 0.612, 0.675, 0.53]],
  ["IVFADC 2^20", 30_000, [0.158, 0.48, 0.75, 0.83], [0.331, 0.71, 0.798, 1.04], [0.228, 0.492, 0.734, 0.78], [0.388, 0.719, 0.822, 0.97]],
  ["IVFADC 2^20", 100_000, [0.165, 0.501, 0.828, 2.15], [0.351, 0.786, 0.918, 2.59], [0.233, 0.507, 0.782, 2.01], [0.405, 0.773, 0.916, 2.52]],
  ["IVFADC 2^20, grouping", 10_000, [0.167, 0.454, 0.61, 0.53], [0.305, 0.587, 0.624, 0.61], [0.226, 0.47, 0.643, 0.46], [0.369, 0.627, 0.679, 0.57]],
  ["IVFADC 2^20, grouping", 30_000, [0.184, 0.521, 0.764, 0.98], [0.349, 0.729, 0.801, 1.15], [0.241, 0.519, 0.757, 0.88], [0.411, 0.736, 0.827, 1.03]],
  ["IVFADC 2^20, grouping", 100_000, [0.189, 0.555, 0.856, 2.6], [0.371, 0.816, 0.926, 3.22], [0.249, 0.542, 0.814, 2.36], [0.43, 0.803, 0.925, 2.86]],
  ["IVFADC 2^20, grouping, pruning", 10_000, [0.176, 0.492, 0.693, 0.62], [0.33, 0.664, 0.716, 0.67], [0.234, 0.496, 0.699, 0.51], [0.389, 0.679, 0.747, 0.63]],
  ["IVFADC 2^20, grouping, pruning", 30_000, [0.187, 0.542, 0.813, 1.16], [0.361, 0.774, 0.861, 1.25], [0.245, 0.531, 0.786, 0.97], [0.421, 0.768, 0.871, 1.18]],
  ["IVFADC 2^20, grouping, pruning", 100_000, [0.19, 0.56, 0.873, 3.01], [0.373, 0.829, 0.948, 3.75], [0.252, 0.55, 0.829, 2.73], [0.437, 0.82, 0.949, 3.26]],
];

// biome-ignore format: a table
const VLQ_ROWS: readonly TableRow[] = [
  ["Faiss 2^18, GPU", undefined, [0.1383, 0.4432, 0.7978, 0.31], [0.318, 0.7825, 0.9618, 0.28], [0.2101, 0.4675, 0.7438, 0.32], [0.3793, 0.765, 0.9509, 0.33]],
  ["Ivf-hnsw 2^16, CPU", 100_000, [0.1599, 0.496, 0.778, 2.35], [0.331, 0.737, 0.8367, 2.77], [0.217, 0.467, 0.7195, 2.3], [0.3646, 0.7096, 0.828, 3.07]],
  ["Multi-D-ADC 2^10 x 2^10, CPU", 100_000, [0.1255, 0.4191, 0.7843, 1.65], [0.3064, 0.7716, 0.9782, 8.54], [0.1716, 0.3834, 0.6527, 3.28], [0.324, 0.6918, 0.9258, 6.152]],
  ["Multi-D-ADC 2^12 x 2^12, CPU", 100_000, [0.142, 0.472, 0.8183, 0.367], [0.3324, 0.8029, 0.9752, 1.603], [0.1874, 0.424, 0.6979, 0.839], [0.3557, 0.7087, 0.9059, 1.52]],
  ["VLQ-ADC 2^16, GPU", undefined, [0.162, 0.507, 0.829, 0.054], [0.345, 0.8033, 0.94, 0.068], [0.2227, 0.4855, 0.7559, 0.059], [0.394, 0.7644, 0.9272, 0.067]],
];

const PAPERS = [
  {
    citation:
      'Baranchuk et al., "Revisiting the Inverted Indices for Billion-Scale Approximate Nearest Neighbors", 2018, preprint, Table 1',
    hardware: "one 2.6 GHz core",
    isOneCore: true,
    table: GROUPING_ROWS,
  },
  {
    citation:
      'Chen et al., "Vector and Line Quantization for Billion-scale Similarity Search on GPUs", 2019, Table 3',
    hardware: "two Xeon E5-2620 v4 (threads not stated); one GTX Titan X for 8 bytes, two for 16",
    isOneCore: false,
    table: VLQ_ROWS,
  },
];

/** The tables for the codes of this index. The papers have only PQ of 8 and 16 bytes, with no refiner. */
export function publishedTables({ family, rows }: Dataset, index: string): PublishedTable[] {
  const [, subspaces, bits = "8"] = /(?:^|,)PQ(\d+)(?:x(\d+)\w*)?$/.exec(index) ?? [];
  const codeBytes = (Number(subspaces) * Number(bits)) / 8;
  if (rows !== FULL_ROWS || (codeBytes !== 8 && codeBytes !== 16)) return [];
  const isDeep = family === "deep1b";
  return PAPERS.map(({ table, ...paper }) => ({
    ...paper,
    dataset: isDeep ? "DEEP1B" : "SIFT1B",
    isOtherData: family === "generated",
    codeBytes,
    rows: table.map(([system, maxCodes, sift8, sift16, deep8, deep16]) => {
      const bySize = isDeep ? { 8: deep8, 16: deep16 } : { 8: sift8, 16: sift16 };
      const [r1, r10, r100, msPerQuery] = bySize[codeBytes];
      return { system, maxCodes, nearestRecall: { 1: r1, 10: r10, 100: r100 }, msPerQuery };
    }),
  }));
}
