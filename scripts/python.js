// Lints and formats the repository's Python.

import { basename } from "node:path";
import { lintTool } from "./lib/lint-tools.js";
import { dispatch, run } from "./lib/run.js";
import { sourceFiles } from "./lib/source-files.js";

const TEST_FILE = /^test_|_test\.py$|^conftest\.py$/;

await dispatch({
  async lint() {
    const ruff = await lintTool("ruff");
    run(ruff, ["check"]);
    run(ruff, ["format", "--check"]);
    const sources = sourceFiles(/\.py$/).filter((path) => !TEST_FILE.test(basename(path)));
    if (sources.length > 0) run(await lintTool("mypy"), sources);
  },
  async format() {
    const ruff = await lintTool("ruff");
    run(ruff, ["check", "--select", "I", "--fix"]);
    run(ruff, ["format"]);
  },
});
