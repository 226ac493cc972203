// Builds the CUDA back end, or tests it: in emulation, and on a device if there is one. For the
// tests, the addon and the bundle must have been built. Further arguments go to GoogleTest.

import { existsSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { buildTarget, configureCuda } from "./lib/cmake.js";
import { ARCHITECTURES, findFaults, parseReport } from "./lib/ptxas.js";
import { capture, dispatch, ROOT, run, ScriptError } from "./lib/run.js";
import { venvCommands } from "./lib/venv.js";

const LIBRARY = "libnearfield_cuda.so";
const PRINT_TOOLKIT = "import nvidia.cu13 as toolkit; print(toolkit.__path__[0])";

/** The folder that NVIDIA's wheels fill together. */
async function installToolkit() {
  const commands = await venvCommands({
    name: "cuda",
    contents: "the CUDA compiler",
    check: ["python", "-c", PRINT_TOOLKIT],
  });
  const { ok, stdout, stderr } = await capture(join(commands, "python"), ["-c", PRINT_TOOLKIT]);
  if (!ok) throw new ScriptError(`the CUDA compiler is not where it was installed:\n${stderr}`);
  return stdout.trim();
}

/** @param {string} folder */
function checkKernels(folder) {
  const kernels = parseReport(readFileSync(join(folder, "ptxas.txt"), "utf8"));
  const faults = findFaults(kernels);
  if (faults.length > 0) throw new ScriptError(faults.join("\n"));
  /** @param {"registers" | "sharedBytes"} field */
  const most = (field) => Math.max(...kernels.map((use) => use[field]));
  console.log(
    `ptxas: ${kernels.length / ARCHITECTURES.length} kernels for ${ARCHITECTURES.join(" and ")}, ` +
      `with no spills, at most ${most("registers")} registers ` +
      `and ${most("sharedBytes")} bytes of static shared memory`,
  );
}

/** A toolkit that is installed already, or else the pinned one. */
function findToolkit() {
  const folders = [
    process.env.CUDA_HOME,
    ...(process.env.PATH ?? "").split(delimiter).map(dirname),
  ];
  return (
    folders.find((folder) => folder && existsSync(join(folder, "bin", "nvcc"))) ?? installToolkit()
  );
}

/**
 * Starts services with this library, and compares their answers with the CPU's.
 * @param {NodeJS.ProcessEnv} serviceEnv
 */
function testServices(serviceEnv) {
  run(join(ROOT, "node_modules", ".bin", "vitest"), ["run", "cuda.test.ts"], {
    env: { CUDA_SERVICE_ENV: JSON.stringify(serviceEnv) },
  });
}

/** @param {string} folder */
async function emulatedServiceEnv(folder) {
  const { stdout } = await capture(process.env.CXX || "c++", ["-print-file-name=libasan.so"]);
  return {
    NEARFIELD_CUDA_LIBRARY: join(folder, "libemulated_library.so"),
    LD_PRELOAD: stdout.trim(),
    ASAN_OPTIONS: "detect_leaks=0:malloc_context_size=0",
  };
}

await dispatch({
  async build() {
    if (process.platform !== "linux") throw new ScriptError("the CUDA back end needs Linux");
    const folder = await configureCuda(await findToolkit(), { tests: false });
    buildTarget(folder, "nearfield_cuda");
    console.log(`Built ${join(folder, LIBRARY)}`);
  },
  async test() {
    if (process.platform !== "linux") {
      console.log("The CUDA back end is built and tested only on Linux");
      return;
    }
    const folder = await configureCuda(await installToolkit(), { tests: true });
    buildTarget(folder, "emulated_tests", "emulated_library", "device_tests");
    checkKernels(folder);
    // The package has this script, but not the linters.
    await (await import("./lib/clang-tidy.js")).runClangTidy(folder);
    for (const program of ["emulated_tests", "device_tests"]) {
      run(join(folder, program), ["--gtest_brief=1", ...process.argv.slice(3)], {
        env: { UBSAN_OPTIONS: "print_stacktrace=1" },
      });
    }
    testServices(await emulatedServiceEnv(folder));
    const env = { NEARFIELD_CUDA_LIBRARY: join(folder, LIBRARY) };
    const doctor = [join(ROOT, "bin", "nearfield.js"), "doctor", "--device", "cuda"];
    if ((await capture(process.execPath, doctor, { env })).ok) testServices(env);
  },
});
