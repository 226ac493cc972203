import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { run } from "./child.ts";
import { CACHE, LOAD_TESTS } from "./paths.ts";
import { log } from "./toolkit.ts";

/** The others have packages of their own, which are large and which nothing else needs. */
const REQUIREMENTS = {
  bench: "requirements.txt",
  embedding: "requirements-embedding.txt",
  hnswlib: "requirements-hnswlib.txt",
  mrpt: "requirements-mrpt.txt",
  pynndescent: "requirements-pynndescent.txt",
  scann: "requirements-scann.txt",
  servers: "requirements-servers.txt",
  snnpy: "requirements-snnpy.txt",
} as const;
export type Environment = keyof typeof REQUIREMENTS;

/** The interpreter of a virtual environment with the pinned packages, which is made when needed. */
export async function python(
  signal: AbortSignal,
  environment: Environment = "bench",
): Promise<string> {
  const venv = join(CACHE, `${environment}-venv`);
  const requirements = join(LOAD_TESTS, REQUIREMENTS[environment]);
  const installed = join(venv, "installed-requirements.txt");
  const interpreter = join(venv, "bin", "python");
  const wanted = await readFile(requirements, "utf8");
  if (wanted === (await readFile(installed, "utf8").catch(() => undefined))) return interpreter;

  log(`Installing the Python packages of the benchmarks into ${venv}`);
  await run("python3", ["-m", "venv", "--clear", venv], { signal }).catch((cause: unknown) => {
    throw new Error(
      "the benchmarks need Python 3.11 or later with venv; on Debian, install python3-venv",
      { cause },
    );
  });
  const install = [
    "install",
    "--quiet",
    "--disable-pip-version-check",
    "--requirement",
    requirements,
  ];
  await run(interpreter, ["-m", "pip", ...install], { signal });
  await writeFile(installed, wanted);
  return interpreter;
}

/** Runs a module of load-tests/ and returns its stdout. */
export async function runModule(
  module: string,
  args: readonly string[],
  signal: AbortSignal,
  environment?: Environment,
): Promise<string> {
  return run(await python(signal, environment), ["-m", module, ...args], {
    cwd: LOAD_TESTS,
    signal,
  });
}
