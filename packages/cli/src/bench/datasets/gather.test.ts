import { execFileSync } from "node:child_process";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { sharedS3 } from "@nearfield/test-servers";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { startFileServer } from "../../testing/file-server.ts";
import { Sandbox } from "../../testing/sandbox.ts";
import { bigAnn, bvecs, fvecs, ivecs, randomRows } from "../../testing/vectors.ts";
import { withBase } from "../base.ts";
import { readQueries } from "../inputs.ts";
import { type GatherOptions, gatherFiles } from "./gather.ts";
import { layoutsOf } from "./layouts.ts";

/** These rows stand in for a set's first 10 million, or its billion. */
const ROWS = 30;
const DATA = {
  sift1b: { base: randomRows(50, 128, "base"), queries: randomRows(2, 128, "queries") },
  deep1b: { base: randomRows(50, 96, "base"), queries: randomRows(2, 96, "queries") },
};
const { sift1b: sift, deep1b: deep } = DATA;
const TRUTH = [
  [3, 1, 4],
  [15, 9, 26],
];
const OTHER_TRUTH = ivecs([[49], [48]]);
const u8bin = (rows: number[][], claimed = rows.length) =>
  bigAnn(claimed, 128, Uint8Array.from(rows.flat()));
const fbin = (rows: number[][], claimed = rows.length) =>
  bigAnn(claimed, 96, Float32Array.from(rows.flat()));
const gtFile = bigAnn(2, 3, Int32Array.from(TRUTH.flat()), Float32Array.of(1, 2, 3, 1, 2, 3));

type Files = Record<string, Uint8Array>;
type Family = keyof typeof DATA;
let box: Sandbox;

beforeEach(async () => {
  box = await Sandbox.create();
});
afterEach(() => {
  vi.unstubAllEnvs();
  return box.remove();
});

async function writeAll(folder: string, files: Files): Promise<string> {
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(box.path(folder, name)), { recursive: true });
    await writeFile(box.path(folder, name), content);
  }
  return box.path(folder);
}

async function texmexAsPublished(): Promise<Files> {
  const members = {
    "gnd/idx_100M.ivecs": OTHER_TRUTH,
    "gnd/idx_10M.ivecs": ivecs(TRUTH),
    "gnd/idx_1M.ivecs": OTHER_TRUTH,
  };
  const archive = execFileSync("tar", ["-czf", "-", "-C", await writeAll("tar", members), "gnd"]);
  return {
    "bigann_base.bvecs.gz": gzipSync(bvecs(sift.base)),
    "bigann_query.bvecs.gz": gzipSync(bvecs(sift.queries)),
    "bigann_gnd.tar.gz": archive,
  };
}

async function expectSet(
  family: Family,
  setRows: number,
  where: Pick<GatherOptions, "data" | "mirror">,
) {
  const options = { ...where, rows: ROWS, download: where.mirror !== undefined };
  const { base, queries, truthFile } = await gatherFiles(layoutsOf(family, setRows), options);
  const first = await withBase({ name: base, rows: ROWS }, async (file) => {
    for await (const batch of file.batches(ROWS)) return [...batch.vectors];
  });
  expect(first).toEqual(DATA[family].base.slice(0, ROWS).flat());
  expect([...(await readQueries(queries)).vectors]).toEqual(DATA[family].queries.flat());
  expect(Array.from(truthFile?.ids ?? [], Number)).toEqual(TRUTH.flat());
}

const SETS: [string, Family, number, () => Files | Promise<Files>][] = [
  ["TEXMEX as published", "sift1b", 1e7, texmexAsPublished],
  [
    "TEXMEX unpacked",
    "sift1b",
    1e9,
    () => ({
      "bigann/bigann_base.bvecs": bvecs(sift.base),
      "bigann/bigann_query.bvecs": bvecs(sift.queries),
      "bigann/gnd/idx_100M.ivecs": OTHER_TRUTH,
      "bigann/gnd/idx_1000M.ivecs": ivecs(TRUTH),
    }),
  ],
  [
    "DEEP as Faiss has it",
    "deep1b",
    1e6,
    () => ({
      "base.fvecs": fvecs(deep.base),
      "deep1B_queries.fvecs": fvecs(deep.queries),
      "deep1M_groundtruth.ivecs": ivecs(TRUTH),
      "deep1B_groundtruth.ivecs": OTHER_TRUTH,
    }),
  ],
  [
    "big-ann SIFT, cut within a row",
    "sift1b",
    1e8,
    () => ({
      "base.1B.u8bin": u8bin(sift.base, 1e9).subarray(0, -7),
      "query.public.10K.u8bin": u8bin(sift.queries),
      "bigann-100M": gtFile,
    }),
  ],
  [
    "big-ann DEEP",
    "deep1b",
    1e9,
    () => ({
      "deep1b/base.1B.fbin": fbin(deep.base, 1e9),
      "deep1b/query.public.10K.fbin": fbin(deep.queries),
      "deep1b/deep_new_groundtruth.public.10K.bin": gtFile,
    }),
  ],
];

test.each(SETS)("%s is read from a folder, and downloaded once", async (_, family, rows, make) => {
  const files = await make();
  await expectSet(family, rows, { data: await writeAll("given", files) });

  const server = await startFileServer(files);
  const where = { data: box.path("downloads"), mirror: server.url };
  await expectSet(family, rows, where);
  server.requests.length = 0;
  await expectSet(family, rows, where);
  expect(server.requests).toEqual([]);
});

test("a prefix takes only its own bytes, and is saved as big-ann-benchmarks crops it", async () => {
  const server = await startFileServer({
    "billion-scale-ann-benchmarks/bigann/base.1B.u8bin": u8bin(sift.base, 1e9),
    "billion-scale-ann-benchmarks/bigann/query.public.10K.u8bin": u8bin(sift.queries),
    "billion-scale-ann-benchmarks/GT_10M/bigann-10M": gtFile,
  });
  await expectSet("sift1b", 1e7, { data: box.folder, mirror: server.url });
  expect(server.requests[1]).toMatch(/base.1B.u8bin bytes=0-3847$/);
  expect(await readFile(box.path("bigann", "base.1B.u8bin.crop_nb_30"))).toEqual(
    u8bin(sift.base.slice(0, ROWS)),
  );
});

test("an S3 prefix gives a crop that is long enough, and nothing of another set", async () => {
  const s3 = await sharedS3();
  for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
  const bucket = await s3.createBucket();
  const files = {
    "deep1b/base.1B.fbin.crop_nb_10": fbin(deep.base.slice(0, 10)),
    "deep1b/base.1B.fbin.crop_nb_50": fbin(deep.base),
    "deep1b/query.public.10K.fbin": fbin(deep.queries),
    "deep1b/deep-10M": gtFile,
    "text2image1B/base.1B.fbin.crop_nb_40": fbin(deep.base.slice(10)),
  };
  for (const [name, content] of Object.entries(files))
    await s3.put(bucket, `sets/${name}`, content);
  await expectSet("deep1b", 1e7, { data: `s3://${bucket}/sets` });
});

test("layouts are not mixed, and a damaged archive is refused", async () => {
  const gather = async (files: Files) =>
    gatherFiles(layoutsOf("sift1b", 1e7), {
      data: await writeAll("given", files),
      rows: ROWS,
      download: false,
    });
  await expect(
    gather({ "base.1B.u8bin": u8bin(sift.base), "bigann_query.bvecs": bvecs(sift.queries) }),
  ).rejects.toThrow("has neither base.1B.u8bin with query.public.10K.u8bin nor bigann_base.bvecs");
  const files = await texmexAsPublished();
  const cut = files["bigann_gnd.tar.gz"]?.subarray(0, -20) ?? Buffer.of();
  await expect(gather({ ...files, "bigann_gnd.tar.gz": cut })).rejects.toThrow(
    "not a sound .tar.gz",
  );
});
