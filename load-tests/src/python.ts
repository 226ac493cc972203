import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { run } from "./child.ts";
import { CACHE, LOAD_TESTS } from "./paths.ts";
import { log } from "./toolkit.ts";

const VENV = join(CACHE, "bench-venv");
const REQUIREMENTS = join(LOAD_TESTS, "requirements.txt");
const INSTALLED = join(VENV, "installed-requirements.txt");

/** The interpreter of a virtual environment with the pinned packages, which is made when needed. */
export async function python(signal: AbortSignal): Promise<string> {
  const interpreter = join(VENV, "bin", "python");
  const wanted = await readFile(REQUIREMENTS, "utf8");
  if (wanted === (await readFile(INSTALLED, "utf8").catch(() => undefined))) return interpreter;

  log(`Installing the Python packages of the benchmarks into ${VENV}`);
  await run("python3", ["-m", "venv", "--clear", VENV], { signal }).catch((cause: unknown) => {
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
    REQUIREMENTS,
  ];
  await run(interpreter, ["-m", "pip", ...install], { signal });
  await writeFile(INSTALLED, wanted);
  return interpreter;
}

/** Runs a module of load-tests/ and returns its stdout. */
export async function runModule(
  module: string,
  args: readonly string[],
  signal: AbortSignal,
): Promise<string> {
  return run(await python(signal), ["-m", module, ...args], { cwd: LOAD_TESTS, signal });
}
