// The tasks of the native workspace.

import { join } from "node:path";
import { runClangTidy } from "./lib/clang-tidy.js";
import { buildAddon, buildTarget, configureRelease, configureSanitized } from "./lib/cmake.js";
import { lintTool } from "./lib/lint-tools.js";
import { dispatch, run } from "./lib/run.js";
import { CPP_FILES, sourceFiles } from "./lib/source-files.js";

/** @param {string} folder */
function buildAndRunTests(folder) {
  buildTarget(folder, "nearfield_tests");
  run(join(folder, "nearfield_tests"), ["--gtest_brief=1", ...process.argv.slice(3)], {
    env: { UBSAN_OPTIONS: "halt_on_error=1:print_stacktrace=1" },
  });
}

/** @param {string[]} flags */
async function clangFormat(...flags) {
  run(await lintTool("clang-format"), [...flags, ...sourceFiles(CPP_FILES)]);
}

await dispatch({
  build: buildAddon,
  test: async () => buildAndRunTests(await configureRelease({ tests: true })),
  sanitize: async () => buildAndRunTests(await configureSanitized()),
  format: () => clangFormat("-i"),
  async lint() {
    await clangFormat("--dry-run", "--Werror");
    await runClangTidy();
  },
});
