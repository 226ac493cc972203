import { copyFileSync, existsSync, mkdirSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { capture, ROOT, runAsync } from "./run.js";
import { missingTool } from "./toolchain.js";

/**
 * @typedef {object} Venv
 * @property {string} name It lives in .cache/NAME-venv, and is pinned by scripts/NAME-requirements.txt.
 * @property {string} contents What messages call it.
 * @property {readonly [string, ...string[]]} check One of its commands, with arguments, that succeeds.
 */

/** @param {string} path */
function pinsIn(path) {
  return readFileSync(path, "utf8")
    .split("\n")
    .filter((line) => /^[^#]/.test(line));
}

/**
 * The folder of the commands of a virtual environment, which is installed on first use.
 * @param {Venv} venv
 */
export async function venvCommands({ name, contents, check: [command, ...args] }) {
  const cache = join(ROOT, ".cache");
  mkdirSync(cache, { recursive: true });
  // Checkouts may share it through links, and must not leave their own paths in it.
  const folder = join(realpathSync(cache), `${name}-venv`);
  const commands = join(folder, "bin");
  const requirements = join(ROOT, "scripts", `${name}-requirements.txt`);
  const installed = join(folder, "installed-requirements.txt");

  const present = existsSync(installed) ? pinsIn(installed) : [];
  const isCurrent = pinsIn(requirements).every((pin) => present.includes(pin));
  // A virtual environment holds its own path, so one that was moved no longer runs.
  if (isCurrent && (await capture(join(commands, command), args)).ok) return commands;

  console.error(`Installing ${contents} into .cache/`);
  if (!(await capture("python3", ["-m", "venv", "--clear", folder])).ok) {
    throw missingTool(`Python 3 with venv for ${contents}`, {
      apt: "python3 python3-venv",
      dnf: "python3",
      mac: "brew install python",
    });
  }
  const flags = ["--quiet", "--disable-pip-version-check", "--no-compile"];
  await runAsync(join(commands, "pip"), ["install", ...flags, "-r", requirements]);
  copyFileSync(requirements, installed);
  return commands;
}
