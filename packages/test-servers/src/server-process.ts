import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const INSTALLER = fileURLToPath(new URL("../../../scripts/test-servers.js", import.meta.url));
const START_TIMEOUT_MS = 120_000;
const POLL_EVERY_MS = 50;
const KEPT_LOG_CHARACTERS = 4000;
const START_ATTEMPTS = 3;

/** Its input ends without a line only if this process has died with the server still running. */
const WATCHDOG = 'read -r line || { kill -KILL "$1"; sleep 1; rm -rf "$2"; }';

export interface ServerProcess {
  pid: number;
  /** Kills the server, and deletes its folder. */
  stop(): Promise<void>;
}

export interface ServerPlan {
  command: string;
  /** Relative paths are in a temporary folder of the server's own. */
  args: readonly string[];
  env?: Record<string, string>;
  /** Throws until the server is ready. */
  check(): Promise<unknown>;
}

/** The command of a server, which is installed on first use. */
export async function installedCommand(server: "redis" | "s3" | "chromium"): Promise<string> {
  const { stdout } = await promisify(execFile)(process.execPath, [INSTALLER, server]);
  return stdout.trim().split("\n").at(-1) ?? "";
}

/** A free port can be taken by someone else before the server binds it. */
export async function retryingTakenPorts<T>(start: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start();
    } catch (error) {
      if (attempt === START_ATTEMPTS || !/already in use/i.test(String(error))) throw error;
    }
  }
}

/** Starts a server that neither outlives this process nor keeps it alive. */
export async function startServer({
  command,
  args,
  env,
  check,
}: ServerPlan): Promise<ServerProcess> {
  const folder = await mkdtemp(join(tmpdir(), "nearfield-server-"));
  const server = spawn(command, args, {
    cwd: folder,
    env: { PATH: process.env.PATH, HOME: folder, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  await once(server, "spawn");
  const pid = server.pid as number;
  // Detached, so that it survives a signal to the whole group of processes.
  const watchdog = spawn("sh", ["-c", WATCHDOG, "watchdog", String(pid), folder], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  watchdog.stdin.on("error", () => {});

  let log = "";
  for (const output of [server.stdout, server.stderr]) {
    output.on("data", (text) => {
      log = (log + text).slice(-KEPT_LOG_CHARACTERS);
    });
  }
  let isRunning = true;
  const ended = once(server, "exit").then(() => {
    isRunning = false;
    watchdog.stdin.end("\n");
    return rm(folder, { recursive: true, force: true });
  });
  const stop = () => {
    server.ref();
    server.kill("SIGKILL");
    return ended;
  };

  for (const deadlineMs = Date.now() + START_TIMEOUT_MS; ; await sleep(POLL_EVERY_MS)) {
    try {
      await check();
      break;
    } catch (cause) {
      if (isRunning && Date.now() < deadlineMs) continue;
      await stop();
      throw new Error(`${command} did not start:\n${log}`, { cause });
    }
  }
  const pipes = [server.stdout, server.stderr, watchdog.stdin] as Socket[];
  for (const handle of [server, watchdog, ...pipes]) handle.unref();
  return { pid, stop };
}
