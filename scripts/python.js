// Lints and formats the repository's Python.

import { lintTool } from "./lib/lint-tools.js";
import { dispatch, run } from "./lib/run.js";
import { sourceFiles } from "./lib/source-files.js";
import { testTool } from "./lib/test-tools.js";

const TEST_FILE = /\/tests\//;

await dispatch({
  async lint() {
    const ruff = await lintTool("ruff");
    run(ruff, ["check"]);
    run(ruff, ["format", "--check"]);
    const sources = sourceFiles(/(?<!_pb2)\.py$/).filter((path) => !TEST_FILE.test(path));
    // That Python has the packages whose types the sources use.
    run(await lintTool("mypy"), ["--python-executable", await testTool("python"), ...sources]);
  },
  async format() {
    const ruff = await lintTool("ruff");
    run(ruff, ["check", "--select", "I", "--fix"]);
    run(ruff, ["format"]);
  },
});
