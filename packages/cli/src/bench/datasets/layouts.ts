// The files in which SIFT1B and DEEP1B are published. Each layout has its own queries and ground
// truth, so the files of two are never mixed.

import { FULL_ROWS } from "./names.ts";

export interface PublishedFile {
  /** Its path within a folder of the set. */
  name: string;
  /** Absent where the publisher offers no HTTP. */
  url?: string;
}

export interface Layout {
  kind: "big-ann" | "texmex";
  /** The set's folder in the data folders of Faiss and of big-ann-benchmarks. */
  folder: string;
  headerBytes: number;
  rowBytes: number;
  base: PublishedFile;
  queries: PublishedFile;
  learn: PublishedFile;
  /** Absent when none is published for this many rows. */
  truth?: PublishedFile;
  /** A .tar.gz in which `truth` may be. */
  archive?: PublishedFile;
}

const META = "https://dl.fbaipublicfiles.com/billion-scale-ann-benchmarks";
const YANDEX = "https://storage.yandexcloud.net/yandex-research/ann-datasets";
const TEXMEX_MILLIONS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
const DEEP_SIZES = new Map([
  [1e5, "100k"],
  [1e6, "1M"],
  [1e7, "10M"],
  [1e8, "100M"],
  [1e9, "1B"],
]);

const at = (folderUrl: string, name: string): PublishedFile => ({
  name,
  url: `${folderUrl}/${name}`,
});

function prefixTruth(stem: string, rows: number): PublishedFile | undefined {
  const size = `${rows / 1e6}M`;
  return rows === 1e7 || rows === 1e8 ? at(`${META}/GT_${size}`, `${stem}-${size}`) : undefined;
}

function siftLayouts(rows: number): Layout[] {
  const [origin, millions] = [`${META}/bigann`, rows / 1e6];
  return [
    {
      kind: "big-ann",
      folder: "bigann",
      headerBytes: 8,
      rowBytes: 128,
      base: at(origin, "base.1B.u8bin"),
      queries: at(origin, "query.public.10K.u8bin"),
      learn: at(origin, "learn.100M.u8bin"),
      truth: rows === FULL_ROWS ? at(origin, "GT.public.1B.ibin") : prefixTruth("bigann", rows),
    },
    {
      kind: "texmex",
      folder: "bigann",
      headerBytes: 0,
      rowBytes: 4 + 128,
      base: { name: "bigann_base.bvecs" },
      queries: { name: "bigann_query.bvecs" },
      learn: { name: "bigann_learn.bvecs" },
      truth: TEXMEX_MILLIONS.includes(millions)
        ? { name: `gnd/idx_${millions}M.ivecs` }
        : undefined,
      archive: { name: "bigann_gnd.tar.gz" },
    },
  ];
}

function deepLayouts(rows: number): Layout[] {
  const [origin, size] = [`${YANDEX}/DEEP`, DEEP_SIZES.get(rows)];
  const fullTruth = at(YANDEX, "deep_new_groundtruth.public.10K.bin");
  return [
    {
      kind: "big-ann",
      folder: "deep1b",
      headerBytes: 8,
      rowBytes: 4 * 96,
      base: at(origin, "base.1B.fbin"),
      queries: at(origin, "query.public.10K.fbin"),
      learn: at(origin, "learn.350M.fbin"),
      truth: rows === FULL_ROWS ? fullTruth : prefixTruth("deep", rows),
    },
    {
      kind: "texmex",
      folder: "deep1b",
      headerBytes: 0,
      rowBytes: 4 + 4 * 96,
      base: { name: "base.fvecs" },
      queries: { name: "deep1B_queries.fvecs" },
      learn: { name: "learn.fvecs" },
      truth: size ? { name: `deep${size}_groundtruth.ivecs` } : undefined,
    },
  ];
}

/** In order of preference, with the ground truth of the first `rows` rows. */
export function layoutsOf(family: "sift1b" | "deep1b", rows: number): Layout[] {
  return family === "sift1b" ? siftLayouts(rows) : deepLayouts(rows);
}
