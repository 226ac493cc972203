import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { sharedS3, startFaultyProxy, startRedis } from "./index.ts";
import { askRedis } from "./redis.ts";

test("Redis comes back empty from a flush and from a restart", async () => {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  for (const wipe of [redis.flush, redis.restart]) {
    await askRedis(redis.port, "SET a 1");
    await wipe();
    expect(await askRedis(redis.port, "DBSIZE")).toBe(":0");
  }
  await redis.stop();
  await expect(askRedis(redis.port, "PING")).rejects.toThrow("ECONNREFUSED");
});

test("a server ends when the process that started it is killed", async () => {
  const script = `
    const { startRedis } = await import(${JSON.stringify(new URL("redis.ts", import.meta.url))});
    const { port } = await startRedis();
    process.stdout.write(String(port), () => process.kill(process.pid, "SIGKILL"));`;
  const args = ["--import=tsx", "--input-type=module", "--eval", script];
  const killed = await promisify(execFile)(process.execPath, args).catch((error) => error);
  expect(killed).toMatchObject({ signal: "SIGKILL" });
  const ping = () => askRedis(Number(killed.stdout), "PING").catch(String);
  await expect.poll(ping, { timeout: 60_000 }).toContain("ECONNREFUSED");
});

test("S3 takes the file at a path", async () => {
  const s3 = await sharedS3();
  await s3.put(await s3.createBucket(), "a/file", fileURLToPath(import.meta.url));
});

test("the proxy forwards to loopback only", async () => {
  await expect(startFaultyProxy("http://s3.invalid")).rejects.toThrow("is not on 127.0.0.1");
});
