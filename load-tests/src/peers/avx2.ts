// `auto` against Faiss, both held to AVX2. Each reads its level once, so this takes a new process.

import { join } from "node:path";
import { run } from "../child.ts";
import type { Arena, Outcome, Part } from "./part.ts";

async function inNewProcess({ dataset, flags, signal }: Arena): Promise<Outcome> {
  const main = join(import.meta.dirname, "avx2-process.ts");
  const env = { ...process.env, NEARFIELD_SIMD: "avx2", FAISS_SIMD_LEVEL: "AVX2" };
  const args = [...process.execArgv, main, dataset.name, JSON.stringify(flags)];
  // JSON has no NaN, and the null in its place would pass for 0.
  return JSON.parse(await run(process.execPath, args, { env, signal }), (_, value) =>
    value === null ? Number.NaN : value,
  );
}

export const avx2: Part = {
  fill: async (arena) => (await inNewProcess(arena)).lines,
  run: inNewProcess,
};
