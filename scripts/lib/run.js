import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

/** The checkout, or the installed package. */
export const ROOT = resolve(fileURLToPath(new URL("../..", import.meta.url)));

/** A failure that is explained by its message, so that a stack trace would only bury it. */
export class ScriptError extends Error {}

/** @typedef {{ cwd?: string, env?: NodeJS.ProcessEnv }} RunOptions */

/**
 * Runs a command with its output on the terminal. Throws if it fails.
 * @param {string} command
 * @param {readonly string[]} args
 * @param {RunOptions} [options]
 */
export function run(command, args, { cwd = ROOT, env } = {}) {
  const result = spawnSync(command, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: "inherit",
  });
  if (result.status === 0) return;
  const reason = result.error?.message ?? result.signal ?? `exit code ${result.status}`;
  throw new ScriptError(`${command} ${args[0] ?? ""} failed (${reason})`);
}

/**
 * The same, beside other work.
 * @param {string} command
 * @param {readonly string[]} args
 */
export async function runAsync(command, args) {
  const child = spawn(command, args, { cwd: ROOT, stdio: "inherit" });
  const [code, signal] = await once(child, "close").catch((error) => [null, error.message]);
  if (code === 0) return;
  throw new ScriptError(`${command} ${args[0] ?? ""} failed (${signal ?? `exit code ${code}`})`);
}

/**
 * Runs a command silently. One that cannot be started has failed like any other.
 * @param {string} command
 * @param {readonly string[]} args
 * @param {RunOptions} [options]
 * @returns {Promise<{ ok: boolean, stdout: string, stderr: string }>}
 */
export async function capture(command, args, { cwd = ROOT, env } = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  try {
    const [exitCode] = await once(child, "close");
    return { ok: exitCode === 0, ...output };
  } catch (error) {
    return { ok: false, stdout: "", stderr: String(error) };
  }
}

/** @param {string} command */
export async function isInstalled(command) {
  return (await capture(command, ["--version"])).ok;
}

/**
 * The entry point of a script.
 * @param {() => void | Promise<void>} body
 */
export async function main(body) {
  try {
    await body();
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    console.error(`error: ${error.message}`);
    process.exitCode = 1;
  }
}

/**
 * The entry point of a script whose first argument names one of several actions.
 * @param {Record<string, () => void | Promise<void>>} actions
 */
export function dispatch(actions) {
  return main(() => {
    const action = actions[process.argv[2] ?? ""];
    if (!action) throw new ScriptError(`give one of: ${Object.keys(actions).join(", ")}`);
    return action();
  });
}
