// Writes fixtures/stores/NAME with this version: `npx tsx compatibility/testing/write-store.ts NAME`.
// Add one for each release that has a new format or part. Never write an old one again.

import { existsSync } from "node:fs";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Collection, Database, ImportOptions } from "@nearfield/common";
import { open } from "@nearfield/engine";
import { at, clustered, npyFile, queriesLike } from "@nearfield/engine/testing/data";
import { digestOf, type Recorded, STORES, toRecordedHits } from "./stored.ts";

const SHAPE = { dimension: 8 };
const ROWS = clustered(300, SHAPE);

/** Every function in the table of parts, several to a spec. */
const SPECS = [
  "Flat",
  "PCAR6,IVF4,SQ4,RFlat",
  "OPQ2,IVF4_HNSW4,PQ2,Refine(SQ8)",
  "GivensOPQ2,IVF4_Bridge,PQ4x4fs,Refine(AdditiveDecoder)",
  "GivensOPQ2_Random,IMI2x2,PQ2,Refine(SQfp16)",
  "GivensOPQ2_Steepest,PQ4x4fs,Refine(NeuralDecoder)",
  "PQ4x4fs,Refine(NeuralDecoder_Triplet)",
  "PCA6,GroupedIVF4x2,RVQ2,Refine(NVQ8)",
  "RR,GroupedIVF4x2_Nfloat,FastAQ2,Refine(NVQ8_NQT)",
  "GroupedIVF4x2_Nerror,FastAQ2_Stage,Refine(NVQ4_Kumaraswamy)",
  "VLQ4x2,PyramidAQ2,Refine(RaBitQ4)",
  "VLQ4x2_Lines,PyramidAQ2_Random,Refine(LVQ8)",
  "IVFRVQ1_4,AQ2,Refine(SPQ2)",
  "IVF4,SPQ2_int8,Refine(SPQ2_Nerror)",
  "SPQ2_int8_Nerror",
  "RaBitQfs_32",
  "VAQ2x4,Refine(VAQ2x4_ILP)",
  "VAQ2x4_Clustered,Refine(VAQ2x4_Clustered_ILP)",
  "ITQ,LSH,Refine(LSHt)",
  "LSHr,Refine(LSHrt)",
  "XFBQ",
  "IVF4,ADS",
  "LeanVec6,HNSW4,LVQ4x8,Refine(ADS_Plain)",
  "LeanVec6_Eigen,Bridge4,SQ8",
  "LeanVec6_FW,IVF4,Flat",
  "LMDiskANN4,PQ2",
  "Garlic2",
  "MRPT4",
  "MRPT4_Dense",
  "KTree40",
  "KTree40_NoKernel",
  "KTree40_NoPCA",
  "KTree40_NoDFT",
  "SNN",
];

const OTHERS: ImportOptions[] = [
  { index: "GroupTest", metric: "cosine" },
  { index: "GroupTest_Sum", metric: "ip" },
  { index: "GroupTest_Max", metric: "cosine" },
  { index: "IVF4,PQ4", metric: "ip", codesOnly: true, shards: 2 },
  { index: "LeastSquares", rank: 2 },
  { index: "StableLSH3x2", rank: 2, p: 1.5 },
];

const FULL_EFFORT: Record<string, number> = {
  nprobe: 1000,
  keep_share: 1,
  k_factor: 100,
  ef_search: 1000,
  max_visits: 1000,
  epsilon0: 64,
  theta: 1e9,
};

/** String ids and attributes in segments, with a mask, and with upserts and deletes in the log. */
async function writeLiveRows(db: Database): Promise<Collection> {
  const settings = { ...SHAPE, idType: "string", index: "IVF4,SQ8,RFlat", shards: 2 } as const;
  const collection = await db.createCollection("live", settings);
  const rows = ROWS.map((vector, row) => ({
    id: `row é ${row}`,
    vector,
    attributes: {
      n: row,
      x: row / 4 + 0.1,
      even: row % 2 === 0,
      text: `t${row % 7}`,
      tags: ["a", `b${row % 3}`],
    },
  }));
  await collection.upsert(rows);
  await collection.compact();
  await collection.upsert(rows.slice(0, 5).map((row) => ({ ...row, attributes: { n: -1 } })));
  await collection.delete({ filter: "n >= 290" });
  return collection;
}

async function record(collection: Collection): Promise<Recorded> {
  const { name, index, count, dimension, searchParams } = await collection.info();
  const query = at(queriesLike(1, SHAPE), 0).slice(0, dimension);
  const params = Object.fromEntries(
    Object.entries(FULL_EFFORT).filter(([param]) => searchParams.includes(param)),
  );
  const hits = toRecordedHits(await collection.search(query, { k: 5, params }));
  return { name, index, count, digest: await digestOf(collection), query, params, hits };
}

const [release] = process.argv.slice(2);
if (!release) throw new Error("name the release, such as 0.1.0");
const folder = fileURLToPath(new URL(release, STORES));
if (existsSync(folder)) throw new Error(`${folder} exists, and must stay as it is`);

const scratch = await mkdtemp(join(tmpdir(), "nearfield-fixture-"));
const [base, bytes, train] = ["base", "bytes", "train"].map((name) =>
  join(scratch, `${name}.npy`),
) as [string, string, string];
await writeFile(base, npyFile(ROWS, "float32"));
await writeFile(bytes, npyFile(ROWS, "uint8"));
await writeFile(train, npyFile(clustered(5000, { ...SHAPE, seed: 1 }), "float32"));

const db = await open(folder, { upkeep: false });
const recorded = [await record(await writeLiveRows(db))];
for (const [number, options] of [...SPECS.map((index) => ({ index })), ...OTHERS].entries()) {
  const name = `c${number}`;
  const trainQueries = options.index?.includes("LeanVec6_") ? base : undefined;
  await db.import(name, number % 2 === 0 ? base : bytes, { ...options, train, trainQueries });
  recorded.push(await record(await db.collection(name)));
}
await db.close();
await writeFile(
  `${folder}.json`,
  `[\n${recorded.map((each) => JSON.stringify(each)).join(",\n")}\n]\n`,
);
await rm(scratch, { recursive: true });
