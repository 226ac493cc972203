import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { type IncomingMessage, request } from "node:http";
import { get } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createLogger, type ServiceConfig } from "@nearfield/rpc";
import { type Certificate, makeAuthority } from "@nearfield/test-servers";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { SearchHistory } from "../monitoring/search-history.ts";
import { startServe } from "../serve.ts";

const LOOPBACK = "127.0.0.1:0";
const log = createLogger("test").child({}, { level: "silent" });
const folder = await mkdtemp(join(tmpdir(), "nearfield-console-"));
afterAll(() => rm(folder, { recursive: true }));

async function serveConsole(settings: Partial<ServiceConfig> = {}): Promise<string> {
  const config = { listen: LOOPBACK, consoleListen: LOOPBACK, store: folder, threads: 1, log };
  const service = await startServe({ ...config, ...settings });
  onTestFinished(() => service.stop());
  return service.consoleUrl ?? "";
}

test("serve has the console too, and one without keys gives other sites nothing", async () => {
  const url = await serveConsole();
  expect(await (await fetch(`${url}api/overview`)).json()).toMatchObject({
    isCluster: false,
    nodes: [{ role: "serve" }],
    problems: [],
  });
  const statusOf = async (path: string, headers: Record<string, string>, body?: string) => {
    const sent = request(url + path, { method: body ? "POST" : "GET", headers }).end(body);
    return ((await once(sent, "response"))[0] as IncomingMessage).resume().statusCode;
  };
  const json = { "content-type": "application/json" };
  const search = JSON.stringify({ collection: "absent", by: "vector", query: "1", k: 1 });
  expect(await statusOf("api/overview", { host: "other.test" })).toBe(403);
  expect(await statusOf("api/search", json, search)).toBe(404);
  expect(await statusOf("api/search", { "content-type": "text/plain" }, search)).toBe(400);
  expect(await statusOf("api/search", json, "{")).toBe(400);
  expect(await statusOf("api/search", json, search.padEnd(3e6))).toBe(400);
  expect(await statusOf("..%2fserver.ts", {})).toBe(404);
});

test("where the API wants a client certificate, so does the console", async () => {
  const ca = await makeAuthority(folder);
  const own = await ca.issue("own", ["127.0.0.1"]);
  const url = await serveConsole({
    tlsCert: own.certFile,
    tlsKey: own.keyFile,
    tlsClientCa: ca.certFile,
  });
  const statusAs = async (client: Partial<Certificate>) =>
    (
      await once(get(`${url}api/overview`, { ...client, ca: ca.cert, agent: false }), "response")
    )[0].resume().statusCode;
  expect(await statusAs(own)).toBe(200);
  await expect(statusAs({})).rejects.toThrow();
  await expect(statusAs(await makeAuthority(folder, "other"))).rejects.toThrow();
});

test("the charts' quantiles are those of the wanted searches, and old ones are forgotten", () => {
  let nowMs = 0;
  const history = new SearchHistory(() => nowMs);
  for (let tookMs = 1; tookMs <= 1000; tookMs++) history.add("mine", 2, tookMs, () => undefined);
  history.add("theirs", 9999, 5000, () => ({ recall: 1, target: 1, queries: 1 }));
  nowMs = 5000;
  const [point] = history.points((name) => name === "mine");
  expect(point).toMatchObject({ queriesPerSecond: 400, recalls: [] });
  expect((point?.medianMs ?? 0) / 500).toBeCloseTo(1, 1);
  expect(Math.abs((point?.p99Ms ?? 0) / 990 - 1)).toBeLessThan(0.19);
  nowMs = 3_600_000;
  expect(history.points(() => true).map((later) => later.queriesPerSecond)).toEqual(
    Array(180).fill(0),
  );
});
