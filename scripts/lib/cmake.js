import { existsSync, readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { capture, ROOT, run, ScriptError } from "./run.js";
import { chooseGenerator, missingTool, requireToolchain } from "./toolchain.js";

export const NATIVE = join(ROOT, "native");

/** @param {string} name */
function packageFolder(name) {
  return dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));
}

/**
 * CMake refuses a build folder that was moved or copied from elsewhere.
 * @param {string} folder
 */
function isConfigured(folder) {
  const cache = join(folder, "CMakeCache.txt");
  const ownLine = `CMAKE_CACHEFILE_DIR:INTERNAL=${folder}\n`;
  return existsSync(cache) && readFileSync(cache, "utf8").includes(ownLine);
}

/**
 * @param {string} name
 * @param {Record<string, string>} variables
 * @param {string} [source]
 * @returns {Promise<string>} the build folder
 */
async function configure(name, variables, source = NATIVE) {
  await requireToolchain();
  const folder = join(NATIVE, "build", name);
  const args = ["-S", source, "-B", folder];
  args.push(...Object.entries(variables).map(([key, value]) => `-D${key}=${value}`));
  if (!isConfigured(folder)) {
    args.push("-G", await chooseGenerator());
    rmSync(folder, { recursive: true, force: true });
  }
  const { ok, stdout, stderr } = await capture("cmake", args);
  if (ok) return folder;
  if (/Could NOT find GTest|provided by "GTest"/.test(stderr)) {
    throw missingTool("GoogleTest for its C++ tests", {
      apt: "libgtest-dev libgmock-dev",
      dnf: "gtest-devel gmock-devel",
      mac: "brew install googletest",
    });
  }
  throw new ScriptError(`CMake could not configure the build:\n${stdout}${stderr}`);
}

/** @param {{ tests: boolean }} options */
function releaseVariables({ tests }) {
  const includes = [
    packageFolder("node-addon-api"),
    join(packageFolder("node-api-headers"), "include"),
  ];
  return {
    CMAKE_BUILD_TYPE: "Release",
    NEARFIELD_NODE_INCLUDES: includes.join(";"),
    NEARFIELD_TESTS: tests ? "ON" : "OFF",
  };
}

/**
 * The addon and the tests share this folder, so that the core is compiled once for both.
 * @param {{ tests: boolean }} options
 */
export function configureRelease(options) {
  return configure("release", releaseVariables(options));
}

/** Nothing is built here. Its compile commands take each folder as one file, even behind ccache. */
export function configureLint() {
  return configure("lint", {
    ...releaseVariables({ tests: true }),
    CMAKE_UNITY_BUILD: "ON",
    CMAKE_DISABLE_PRECOMPILE_HEADERS: "ON",
  });
}

/** @param {string} compiler */
export function configureFuzzer(compiler) {
  return configure("fuzz", { CMAKE_CXX_COMPILER: compiler, NEARFIELD_FUZZER: "ON" });
}

/**
 * The tests have a folder of their own, since the addon loads whatever is in `build/cuda`.
 * @param {string} toolkit
 * @param {{ tests: boolean }} options
 */
export function configureCuda(toolkit, { tests }) {
  const variables = {
    NEARFIELD_TOOLKIT: toolkit,
    NEARFIELD_CORE: tests ? join(NATIVE, "build", "release", "libnearfield_core.a") : "",
  };
  return configure(tests ? "cuda-tests" : "cuda", variables, join(NATIVE, "cuda"));
}

/**
 * @param {string} folder
 * @param {string[]} targets
 */
export function buildTarget(folder, ...targets) {
  const jobs = process.env.CMAKE_BUILD_PARALLEL_LEVEL || String(availableParallelism());
  run("cmake", ["--build", folder, "--target", ...targets, "--parallel", jobs]);
}

export async function buildAddon() {
  buildTarget(await configureRelease({ tests: false }), "nearfield_addon");
}
