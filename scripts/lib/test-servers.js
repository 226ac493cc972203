import { existsSync, rmSync, symlinkSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { isInstalled, run } from "./run.js";
import { missingTool } from "./toolchain.js";
import { venvCommands } from "./venv.js";

/** The path of SeaweedFS, which is installed on first use. */
export async function s3ServerCommand() {
  const commands = await venvCommands({
    name: "s3-server",
    contents: "the S3 server of the tests",
    check: ["weed", "version"],
  });
  return join(commands, "weed");
}

/**
 * Debian's redis-tools holds the server's binary. Its redis-server adds only this link to it, and a
 * service that would start now and at every boot.
 */
function installRedisWithoutService() {
  console.error("Installing Redis for the tests");
  const env = { DEBIAN_FRONTEND: "noninteractive" };
  run("apt-get", ["update", "-qq"]);
  run("apt-get", ["install", "-y", "-qq", "--no-install-recommends", "redis-tools"], { env });
  const link = "/usr/local/bin/redis-server";
  rmSync(link, { force: true });
  symlinkSync("/usr/bin/redis-check-rdb", link);
}

/** Afterwards redis-server is on the PATH. */
export async function requireRedis() {
  if (await isInstalled("redis-server")) return;
  if (process.getuid?.() === 0 && (await isInstalled("apt-get"))) installRedisWithoutService();
  if (await isInstalled("redis-server")) return;
  throw missingTool("redis-server for its tests", {
    apt: "redis-server",
    dnf: "redis",
    mac: "brew install redis",
  });
}

/** The path of the browser in which the console is tested. */
export async function chromiumCommand() {
  const names = [process.env.CHROMIUM, "chromium", "chromium-browser", "google-chrome"];
  const paths = names.flatMap((name) =>
    name ? (process.env.PATH ?? "").split(delimiter).map((folder) => resolve(folder, name)) : [],
  );
  const found = paths.find((path) => existsSync(path));
  if (found) return found;
  throw missingTool("Chromium for its tests, on the PATH or named by CHROMIUM", {
    apt: "chromium",
    dnf: "chromium",
    mac: "brew install --cask chromium",
  });
}
