import assert from "node:assert/strict";
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { capture, ROOT, run } from "./run.js";

const NOT_SHIPPED = /_test\.cc$|\.test\.|(^|\/)(testing|fixtures|sample|load-tests|build)\//;
const WANTED_ROW = 1234;

/**
 * The digits of the row's number, so that no two rows are equal.
 * @param {number} row
 */
const vectorOf = (row) => [...String(row).padStart(4, "0")].join(",");

/** @param {string} folder */
async function pack(folder) {
  run("npm", ["pack", "--loglevel=warn", "--pack-destination", folder]);
  const tarball = join(folder, readdirSync(folder)[0] ?? "");
  const paths = (await capture("tar", ["-tzf", tarball])).stdout.split("\n");
  assert.ok(paths.includes("package/dist/index.d.ts"), "the package has no types");
  const unwanted = paths.filter((path) => NOT_SHIPPED.test(path));
  assert.deepEqual(unwanted, [], "the package holds files that are only for development");
  return tarball;
}

/** @param {string} cwd */
async function useCommand(cwd) {
  const nearfield = join(cwd, "node_modules", ".bin", "nearfield");
  run(nearfield, ["import", "rows", "rows.csv", "--index", "IVF16,SQ8,RFlat"], { cwd });
  const args = ["search", "rows", "--vector", vectorOf(WANTED_ROW), "-k", "1", "--json"];
  const { ok, stdout, stderr } = await capture(nearfield, args, { cwd });
  assert.ok(ok, stderr);
  assert.deepEqual(JSON.parse(stdout).hits, [{ id: String(WANTED_ROW), distance: 0 }]);
}

/** @param {string} cwd */
function useLibrary(cwd) {
  copyFileSync(join(ROOT, "scripts", "consumer", "main.ts"), join(cwd, "main.ts"));
  const compilerOptions = {
    strict: true,
    target: "es2023",
    module: "nodenext",
    types: ["node"],
    typeRoots: [join(ROOT, "node_modules", "@types")],
  };
  writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  run(join(ROOT, "node_modules", ".bin", "tsc"), [], { cwd });
  run(process.execPath, ["main.js", "rows.csv", vectorOf(WANTED_ROW), String(WANTED_ROW)], { cwd });
}

/**
 * @param {string} source what `npm install` is given
 * @param {string} cwd
 */
async function installAndUse(source, cwd) {
  console.log(`\nInstalling ${source}`);
  mkdirSync(cwd);
  writeFileSync(join(cwd, "package.json"), JSON.stringify({ private: true, type: "module" }));
  const rows = Array.from({ length: 5000 }, (_, row) => `${vectorOf(row)}\n`);
  writeFileSync(join(cwd, "rows.csv"), rows.join(""));
  run("npm", ["install", "--no-audit", "--no-fund", source], { cwd });
  await useCommand(cwd);
  useLibrary(cwd);
}

/** Installs the working tree as a tarball and HEAD as a git URL, and runs the main job on both. */
export async function testPackage() {
  const folder = mkdtempSync(join(tmpdir(), "nearfield-package-"));
  try {
    await installAndUse(await pack(folder), join(folder, "from-tarball"));
    await installAndUse(`git+${pathToFileURL(ROOT)}`, join(folder, "from-git"));
    console.log("\nThe command and the library work from both installs.");
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
