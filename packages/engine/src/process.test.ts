// What only a process of its own can show: the choice of kernels, and the ways in which it ends.

import { execFile, spawnSync } from "node:child_process";
import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "tsdown";
import { beforeAll, expect, test } from "vitest";
import { describeMachine } from "./index.ts";
import { clustered } from "./testing/data.ts";
import { embedded } from "./testing/stores.ts";
import { temporaryFolder } from "./testing/workspace.ts";

const hasQemu = process.arch === "x64" && !spawnSync("qemu-x86_64", ["-version"]).error;
let program = "";

// Node 20 cannot run TypeScript. The bundle lies in the checkout, where it finds the addon.
beforeAll(async () => {
  const cache = fileURLToPath(new URL("../../../.cache", import.meta.url));
  await mkdir(cache, { recursive: true });
  const outDir = await mkdtemp(join(cache, "engine-child-"));
  const entry = fileURLToPath(new URL("testing/child.ts", import.meta.url));
  await build({ config: false, dts: false, logLevel: "error", entry, outDir });
  program = join(outDir, "child.mjs");
  return () => rm(outDir, { recursive: true });
});

/** Rejects unless the child exits with 0. */
async function runChild(mode: string, folder: string, { simd = "", emulator = "" } = {}) {
  const words = [...emulator.split(" ").filter(Boolean), process.execPath, program, mode, folder];
  const { stdout } = await promisify(execFile)(words[0] ?? "", words.slice(1), {
    env: { ...process.env, NEARFIELD_SIMD: simd },
    timeout: 150_000,
  });
  return JSON.parse(stdout || "{}") as { simd: string; ids: Record<string, string> };
}

async function folderWithCollections(): Promise<string> {
  const { space } = await embedded();
  const narrow = await space.writeVectors(clustered(400));
  for (const [name, index] of ["Flat", "IVF4,SQ8", "IVF4,PQ4", "RR,SQ4,RFlat"].entries()) {
    await space.db.import(`narrow-${name}`, narrow, { index });
  }
  const wide = await space.writeVectors(clustered(256, { dimension: 1536 }));
  await space.db.import("wide", wide, { index: "PQ768x4fs" });
  return space.folder;
}

test("NEARFIELD_SIMD chooses the kernels, and all give the same neighbours", async () => {
  const folder = await folderWithCollections();
  const scalar = await runChild("search", folder, { simd: "scalar" });
  expect(scalar.simd).toBe("scalar");
  expect(Object.keys(scalar.ids)).toHaveLength(5);
  const { cpuFeatures } = describeMachine();
  for (const [simd, feature] of Object.entries({ avx2: "avx2", avx512: "avx512bw" })) {
    if (!cpuFeatures.includes(feature)) continue;
    expect(await runChild("search", folder, { simd })).toEqual({ simd, ids: scalar.ids });
  }
});

test("an unknown NEARFIELD_SIMD is refused with the choices", async () => {
  await expect(runChild("build", await temporaryFolder(), { simd: "bad" })).rejects.toMatchObject({
    code: 1,
    stderr: 'NEARFIELD_SIMD is "bad"; use scalar, avx2 or avx512\n',
  });
});

test.skipIf(!hasQemu)(
  "a processor without AVX builds and searches with the scalar kernels",
  async () => {
    const folder = await folderWithCollections();
    const emulated = await runChild("build", folder, { emulator: "qemu-x86_64 -cpu Nehalem" });
    expect(Object.keys(emulated.ids)).toHaveLength(6);
    expect(emulated).toEqual(await runChild("search", folder, { simd: "scalar" }));
  },
);

test("a process that never closes its database still ends", async () => {
  expect((await runChild("build", await temporaryFolder())).ids).toHaveProperty("own");
});

test("process.exit in the middle of a search ends the process cleanly", async () => {
  expect(await runChild("exit", await temporaryFolder())).toEqual({});
});

test("a worker thread that is terminated in the middle of a search harms nothing else", async () => {
  expect((await runChild("worker", await temporaryFolder())).ids).toHaveProperty("own");
});
