import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { capture, ROOT, run } from "./run.js";
import { missingTool } from "./toolchain.js";

const VENV = join(ROOT, ".cache", "lint-venv");
const REQUIREMENTS = join(ROOT, "scripts", "lint-requirements.txt");
const INSTALLED = join(VENV, "installed-requirements.txt");

async function install() {
  console.error("Installing the C++ and Python linters into .cache/");
  if (!(await capture("python3", ["-m", "venv", "--clear", VENV])).ok) {
    throw missingTool("Python 3 with venv for its linters", {
      apt: "python3 python3-venv",
      dnf: "python3",
      mac: "brew install python",
    });
  }
  const pip = join(VENV, "bin", "pip");
  run(pip, ["install", "--quiet", "--disable-pip-version-check", "-r", REQUIREMENTS]);
  copyFileSync(REQUIREMENTS, INSTALLED);
}

/** A virtual environment holds its own path, so one that was moved no longer runs. */
async function isUsable() {
  if (!existsSync(INSTALLED) || !readFileSync(INSTALLED).equals(readFileSync(REQUIREMENTS))) {
    return false;
  }
  return (await capture(join(VENV, "bin", "clang-format"), ["--version"])).ok;
}

/**
 * The path of a pinned tool, which is installed on first use.
 * @param {"clang-format" | "clang-tidy" | "mypy" | "ruff"} name
 */
export async function lintTool(name) {
  if (!(await isUsable())) await install();
  return join(VENV, "bin", name);
}
