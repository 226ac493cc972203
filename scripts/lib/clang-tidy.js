import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, relative } from "node:path";
import { lintTool } from "./lint-tools.js";
import { capture, ROOT, ScriptError } from "./run.js";

/** The compile commands are often g++'s, with flags that clang does not know. */
const IGNORE_GCC_FLAGS = ["-Wno-unknown-warning-option", "-Wno-ignored-optimization-argument"];

/**
 * Every assertion of a test doubles the paths through it, and the analyzer would spend its whole
 * budget on each test.
 * @param {string} file
 */
function analyzerFlags(file) {
  const isTest = /_test\.cc$|UnifiedSource_tests/.test(file);
  const config = isTest ? "mode=shallow,max-nodes=5000" : "max-nodes=50000";
  return ["-Xclang", "-analyzer-config", "-Xclang", config];
}

/** The analyzer takes half of the time, so `npm test` leaves it to `lint` and `test:thorough`. */
const CHECKS = process.env.QUICK_LINT ? ["--checks=-clang-analyzer-*"] : [];

/**
 * Checks every file that a build compiles, and the headers of ours that they include.
 * @param {string} folder of the build
 */
export async function runClangTidy(folder) {
  const clangTidy = await lintTool("clang-tidy");
  /** @type {{ file: string }[]} */
  const commands = JSON.parse(readFileSync(join(folder, "compile_commands.json"), "utf8"));
  const files = new Set(commands.map(({ file }) => relative(ROOT, file)));
  const queue = files.values();
  /** @type {string[]} */
  const failed = [];

  const checkQueuedFiles = async () => {
    for (const file of queue) {
      const flags = [...IGNORE_GCC_FLAGS, ...analyzerFlags(file)];
      const args = [
        "--quiet",
        "-p",
        folder,
        ...CHECKS,
        ...flags.map((flag) => `--extra-arg=${flag}`),
        file,
      ];
      const { ok, stdout, stderr } = await capture(clangTidy, args);
      if (ok) continue;
      failed.push(file);
      console.error(stdout + stderr);
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, checkQueuedFiles));

  if (failed.length > 0) throw new ScriptError(`clang-tidy rejects ${failed.join(", ")}`);
  console.log(`clang-tidy: ${files.size} files and folders are clean`);
}
