import { join } from "node:path";
import { venvCommands } from "./venv.js";

/**
 * The path of a pinned tool, which is installed on first use.
 * @param {"clang-format" | "clang-tidy" | "mypy" | "ruff"} name
 */
export async function lintTool(name) {
  const commands = await venvCommands({
    name: "lint",
    contents: "the C++ and Python linters",
    check: ["clang-format", "--version"],
  });
  return join(commands, name);
}
