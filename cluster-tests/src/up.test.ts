import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { connect } from "@nearfield/client";
import { npyFile } from "@nearfield/engine/testing/data";
import { startRedis } from "@nearfield/test-servers";
import { Redis } from "ioredis";
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { cleanEnv } from "./harness/command.ts";
import { BIN, Log, runCommand } from "./harness/index.ts";
import { expectImported, ROWS, SETTINGS } from "./testing/builds.ts";

let folder: string;

beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-up-"));
});
afterEach(() => rm(folder, { recursive: true, force: true }));

function upArguments(...more: string[]): string[] {
  const places = ["--store", join(folder, "store"), "--cache-dir", join(folder, "cache")];
  return ["up", "--listen", "127.0.0.1:0", "--json", ...places, ...more];
}

async function startUp(...more: string[]) {
  const up = spawn(process.execPath, [BIN, ...upArguments(...more)], { env: cleanEnv() });
  onTestFinished(() => void up.kill("SIGKILL"));
  const log = new Log();
  for (const output of [up.stdout, up.stderr]) {
    createInterface(output).on("line", (line) => log.add(line));
  }
  const address = String((await log.waitFor({ service: "up", address: /:\d+$/ })).address);
  const children = () =>
    log.matching({ msg: "child started" }).map((line) => Number(line.childPid));
  return { up, log, address, children };
}

/** An orphan that has ended stays a zombie where nothing reaps it, as in some containers. */
async function running(pids: number[]): Promise<number[]> {
  const alive: number[] = [];
  for (const pid of pids) {
    try {
      process.kill(pid, 0);
    } catch {
      continue;
    }
    const stat = await readFile(`/proc/${pid}/stat`, "utf8").catch(() => "");
    if (!stat.includes(") Z ")) alive.push(pid);
  }
  return alive;
}

test("up restarts children that die, serves an import, and stops all on Ctrl-C", async () => {
  const { up, log, address, children } = await startUp("--searchers", "2", "--builders", "1");
  expect(children()).toHaveLength(6);
  for (const child of ["redis", "builder-1"]) {
    process.kill(Number((await log.waitFor({ msg: "child started", child })).childPid), "SIGKILL");
    await log.waitFor({ msg: "child started", child }, { count: 2 });
  }

  const file = join(folder, "rows.npy");
  await writeFile(file, npyFile(ROWS, "float32"));
  const db = await connect(address);
  await expectImported(db, (await db.startImport("things", file, SETTINGS)).id);
  await db.close();

  up.kill("SIGINT");
  expect(await once(up, "close")).toEqual([0, null]);
  expect(await running(children())).toEqual([]);
});

test("kill -9 of up leaves no orphan", async () => {
  const { up, children } = await startUp("--searchers", "1");
  up.kill("SIGKILL");
  await expect.poll(() => running(children()), { timeout: 30_000 }).toEqual([]);
});

test("up uses the Redis that it is given, and warns if that may evict keys", async () => {
  const server = await startRedis();
  onTestFinished(() => server.stop());
  const redis = new Redis(server.url);
  await redis.config("SET", "maxmemory-policy", "allkeys-lru");
  redis.disconnect();

  const { up, log } = await startUp("--searchers", "1", "--redis", server.url);
  await log.waitFor({ level: "warn", policy: "allkeys-lru" });
  expect(log.matching({ child: "redis" })).toEqual([]);
  up.kill("SIGTERM");
  expect(await once(up, "close")).toEqual([0, null]);
});

test("without redis-server, up says how to get one", async () => {
  const { code, stderr } = await runCommand(upArguments(), { PATH: folder });
  expect(code).toBe(2);
  expect(stderr).toMatch(/^error: redis-server is not installed.*--redis URL$/m);
});

test("up fails with the error of a service that cannot start", async () => {
  await writeFile(join(folder, "store"), "");
  const { code, stderr } = await runCommand(upArguments("--searchers", "1"));
  expect(code).toBe(2);
  expect(stderr.match(/^error: .*/gm)).toEqual([expect.stringMatching(/did not start.*is a file/)]);
});
