// Builds the CUDA back end and tests it: in emulation, and on a device if there is one. The core
// must have been built. Arguments go to GoogleTest.

import { readFileSync } from "node:fs";
import { constants, setPriority } from "node:os";
import { join } from "node:path";
import { buildTarget, configureCuda } from "./lib/cmake.js";
import { ARCHITECTURES, findFaults, parseReport } from "./lib/ptxas.js";
import { capture, main, run, ScriptError } from "./lib/run.js";
import { venvCommands } from "./lib/venv.js";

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

await main(async () => {
  if (process.platform !== "linux") {
    console.log("The CUDA back end is built and tested only on Linux");
    return;
  }
  // It runs beside the TypeScript tests, which have deadlines.
  setPriority(constants.priority.PRIORITY_LOW);
  const folder = await configureCuda(await installToolkit());
  buildTarget(folder, "emulated_tests", "device_tests");
  checkKernels(folder);
  for (const program of ["emulated_tests", "device_tests"]) {
    run(join(folder, program), ["--gtest_brief=1", ...process.argv.slice(2)], {
      env: { UBSAN_OPTIONS: "print_stacktrace=1" },
    });
  }
});
