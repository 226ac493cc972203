// What `npm start`, `npm test` and their like run. It works on a fresh clone, so neither it nor
// anything that it imports may depend on a package.

import { join } from "node:path";
import { goVariables } from "./lib/go.js";
import { lintTool } from "./lib/lint-tools.js";
import { ensureNodeModules } from "./lib/node-modules.js";
import { dispatch, ROOT, run } from "./lib/run.js";
import { chromiumCommand, requireRedis, s3ServerCommand } from "./lib/test-servers.js";
import { testTool } from "./lib/test-tools.js";
import { requireToolchain } from "./lib/toolchain.js";

const BUILD = ["build", "bundle"];
const LINT = ["lint:biome", "lint:types", "lint:proto", "lint:python", "lint:go", "lint"];
const TEST = ["test:vitest", "test", "test:cuda"];

/**
 * @param {string[]} tasks
 * @param {string[]} flags
 */
async function turbo(tasks, ...flags) {
  await ensureNodeModules();
  const args = [
    "run",
    ...tasks,
    ...flags,
    "--continue=dependencies-successful",
    ...process.argv.slice(3),
  ];
  run(join(ROOT, "node_modules", ".bin", "turbo"), args, {
    env: { TURBO_TELEMETRY_DISABLED: "1" },
  });
}

/**
 * A missing compiler is reported before the download of the packages, not after it.
 * @param {string[]} tasks
 */
async function turboWithCompiler(tasks) {
  await requireToolchain();
  await turbo(tasks);
}

await dispatch({
  build: () => turboWithCompiler(BUILD),
  lint: () => turboWithCompiler(LINT),
  async test() {
    await requireToolchain();
    await requireRedis();
    await chromiumCommand();
    // Two tasks would both install these.
    await Promise.all([
      ensureNodeModules(),
      s3ServerCommand(),
      lintTool("ruff"),
      testTool("python"),
      goVariables(),
    ]);
    if (!process.env.THOROUGH) process.env.QUICK_LINT = "1";
    // The native linter and tests have the lowest priority, and use the time that vitest waits.
    await turbo([...LINT, ...TEST], "--concurrency=4");
  },
  "test-cuda": () => turboWithCompiler(["test:cuda"]),
  format: () => turbo(["format:biome", "format:proto", "format:python", "format:go", "format"]),
  async generate() {
    await ensureNodeModules();
    run(process.execPath, [join(ROOT, "scripts", "proto.js"), "generate"]);
  },
  async start() {
    await turboWithCompiler(BUILD);
    run(process.execPath, [join(ROOT, "scripts", "demo.js")]);
  },
  async "test-package"() {
    await requireToolchain();
    await ensureNodeModules();
    await (await import("./lib/package-test.js")).testPackage();
  },
});
