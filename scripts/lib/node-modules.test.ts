import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { nodeModulesAreStale } from "./node-modules.js";

const LOCKED = {
  "": { version: "0.1.0" },
  "node_modules/a": { version: "1.0.0" },
  "node_modules/a-for-windows": { version: "1.0.0", optional: true },
};

test.each([
  ["never installed", undefined, true],
  ["without a package", {}, true],
  ["with another version", { "node_modules/a": { version: "0.9.0" } }, true],
  ["without only an optional package", { "node_modules/a": { version: "1.0.0" } }, false],
])("node_modules %s", (_, installed, stale) => {
  const root = mkdtempSync(join(tmpdir(), "nearfield-lock-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  writeFileSync(join(root, "package-lock.json"), JSON.stringify({ packages: LOCKED }));
  if (installed) {
    mkdirSync(join(root, "node_modules"));
    const record = join(root, "node_modules", ".package-lock.json");
    writeFileSync(record, JSON.stringify({ packages: installed }));
  }
  expect(nodeModulesAreStale(root)).toBe(stale);
});
