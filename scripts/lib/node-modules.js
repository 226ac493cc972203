import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, runAsync } from "./run.js";

/** @typedef {Record<string, { version?: string, optional?: boolean }>} LockedPackages */

/**
 * @param {string} path
 * @returns {LockedPackages}
 */
function lockedPackages(path) {
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).packages : {};
}

/**
 * Whether what npm recorded as installed differs from the lock file.
 * @param {string} root
 */
export function nodeModulesAreStale(root) {
  const installed = lockedPackages(join(root, "node_modules", ".package-lock.json"));
  return Object.entries(lockedPackages(join(root, "package-lock.json"))).some(([path, wanted]) => {
    if (!path.includes("node_modules/")) return false;
    const present = installed[path];
    // Optional packages are binaries for other platforms, for the most part.
    return present ? present.version !== wanted.version : !wanted.optional;
  });
}

export async function ensureNodeModules() {
  if (!nodeModulesAreStale(ROOT)) return;
  // Our own install scripts would build what turbo builds next.
  await runAsync("npm", ["ci", "--ignore-scripts", "--include=dev", "--no-audit", "--no-fund"]);
}
