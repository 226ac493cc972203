import { readdirSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./run.js";

const NOT_SOURCE = /^(\..*|node_modules|dist|build|venv|__pycache__)$/;

/**
 * The paths, from the root, of the source files whose names match.
 * @param {RegExp} pattern
 * @param {string} [folder]
 * @returns {string[]}
 */
export function sourceFiles(pattern, folder = "") {
  return readdirSync(join(ROOT, folder), { withFileTypes: true })
    .filter(({ name }) => !NOT_SOURCE.test(name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return sourceFiles(pattern, path);
      return pattern.test(entry.name) ? [path] : [];
    });
}

export const CPP_FILES = /\.(h|cc)$/;
