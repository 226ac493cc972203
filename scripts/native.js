// The tasks of the native workspace.

import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { constants, setPriority } from "node:os";
import { basename, join } from "node:path";
import { runClangTidy } from "./lib/clang-tidy.js";
import {
  buildAddon,
  buildTarget,
  configureFuzzer,
  configureLint,
  configureRelease,
} from "./lib/cmake.js";
import { lintTool } from "./lib/lint-tools.js";
import { capture, dispatch, isInstalled, run, ScriptError } from "./lib/run.js";
import { CPP_FILES, sourceFiles } from "./lib/source-files.js";
import { missingTool } from "./lib/toolchain.js";

/** The kernels are chosen once in a process, so each level takes a run of its own. */
function lowerLevels() {
  const hasAvx512 =
    existsSync("/proc/cpuinfo") && /\bavx512f\b/.test(readFileSync("/proc/cpuinfo", "utf8"));
  return hasAvx512 ? ["avx2", "scalar"] : ["scalar"];
}

/**
 * @param {string} program
 * @param {NodeJS.ProcessEnv} [env]
 */
async function runTests(program, env) {
  const { ok, stdout, stderr } = await capture(
    program,
    ["--gtest_brief=1", ...process.argv.slice(3)],
    {
      env: { NEARFIELD_SIMD: "", UBSAN_OPTIONS: "halt_on_error=1:print_stacktrace=1", ...env },
    },
  );
  const name = `${basename(program)} ${env?.NEARFIELD_SIMD ?? ""}`.trim();
  console.log(`${name}:\n${stdout}${stderr}`);
  if (!ok) throw new ScriptError(`${name} failed`);
}

/** For work without deadlines, which runs beside the TypeScript tests and must not starve them. */
function takeOnlyIdleTime() {
  setPriority(constants.priority.PRIORITY_LOW);
}

/** @param {string[]} flags */
async function clangFormat(...flags) {
  run(await lintTool("clang-format"), [...flags, ...sourceFiles(CPP_FILES)]);
}

async function findClang() {
  for (const name of ["clang++-19", "clang++-18", "clang++-17", "clang++-16", "clang++"]) {
    if (await isInstalled(name)) return name;
  }
  throw missingTool("Clang 16 or later, with libFuzzer", {
    apt: "clang-16 libclang-rt-16-dev",
    dnf: "clang compiler-rt",
    mac: "brew install llvm",
  });
}

await dispatch({
  build: buildAddon,
  async test() {
    takeOnlyIdleTime();
    const folder = await configureRelease({ tests: true });
    buildTarget(folder, "nearfield_tests", "nearfield_sanitized_tests");
    const tests = join(folder, "nearfield_tests");
    await Promise.all([
      runTests(join(folder, "nearfield_sanitized_tests")),
      // The fastest run is always the thorough one.
      runTests(tests, { THOROUGH: "1" }),
      ...lowerLevels().map((level) => runTests(tests, { NEARFIELD_SIMD: level })),
    ]);
  },
  async methods() {
    buildTarget(await configureRelease({ tests: true }), "nearfield_methods");
  },
  async fuzz() {
    const folder = await configureFuzzer(await findClang());
    buildTarget(folder, "nearfield_fuzzer");
    mkdirSync(join(folder, "corpus"), { recursive: true });
    const flags = [
      "-max_total_time=600",
      "-max_len=96",
      "-len_control=0",
      "-timeout=60",
      ...process.argv.slice(3),
    ];
    run(join(folder, "nearfield_fuzzer"), [...flags, "corpus"], { cwd: folder });
  },
  format: () => clangFormat("-i"),
  async lint() {
    takeOnlyIdleTime();
    await clangFormat("--dry-run", "--Werror");
    await runClangTidy(await configureLint());
  },
});
