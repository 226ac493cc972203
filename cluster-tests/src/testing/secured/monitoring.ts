import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { queriesLike } from "@nearfield/engine/testing/data";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { type Sample, scrape, sumOf } from "../scrape.ts";
import { eventually, QUERIES, ROWS } from "../searches.ts";
import type { Stage } from "./stage.ts";

const readRepository = (path: string) =>
  readFile(join(import.meta.dirname, "../../../..", path), "utf8");

/** They count what the stage has done, so they come first. */
export function monitoringTests(secured: Stage): void {
  const { db, rows } = secured;
  const scrapeAll = async () =>
    (
      await Promise.all(
        secured.cluster.nodes().map((node) => scrape(node.httpAddress, secured.keys.read)),
      )
    ).flat();

  test("a request's id is in the logs of the searcher, and of every task of its job", async () => {
    const { log } = secured.cluster;
    const requestId = "checkout-81";
    const traced = await (await secured.connectAs(requestId)).collection("rows");
    await traced.searchBatch(QUERIES, { filter: "id >= 4242" });
    expect(await log.waitFor({ msg: "slow query", requestId })).toMatchObject({
      node: "coordinator-1",
      key: "admin",
      collection: "rows",
      queries: 80,
      filter: "id >= ?",
    });
    await log.waitFor({
      msg: "slow request",
      node: "searcher-1",
      kind: "scan",
      requestIds: /checkout-81/,
    });
    const tasks = log.matching({ msg: "task finished", job: /^job-/ });
    expect(new Set(tasks.map(({ node, requestId }) => `${node} ${requestId}`))).toEqual(
      new Set(["trainer-1 setting-up", "builder-1 setting-up"]),
    );
  });

  test("queries and the codes that they scan are counted", async () => {
    const growthBy = async (options: object) => {
      const before = await scrapeAll();
      await rows.searchBatch(Float32Array.from(queriesLike(640).flat()), options);
      const after = await scrapeAll();
      const growth = (name: string) => sumOf(after, name) - sumOf(before, name);
      expect(growth("nearfield_search_queries_total")).toBe(640);
      return growth("nearfield_scanned_codes_total") / 640 / ROWS.length;
    };
    expect(await growthBy({ exact: true })).toBe(1);
    expect(await growthBy({ params: { nprobe: 32 } })).toBeCloseTo(1);
    const share = await growthBy({ params: { nprobe: 8 } });
    expect(share).toBeGreaterThan(1 / 8);
    expect(share).toBeLessThan(1 / 2);
  });

  test("the gauges agree with what the API says, and a client cannot make up a label", async () => {
    await expect(db.collection("made-up")).rejects.toThrow("made-up");
    // Checks of recall are paid for by the time that searches take, and these wait for each other.
    const { measuredRecall } = await eventually(async () => {
      await Promise.all(queriesLike(400).map((query) => rows.search(query)));
      const info = await rows.info();
      expect(info.measuredRecall).toBeDefined();
      return info;
    });
    const samples = await scrapeAll();
    const of = (name: string, labels: Record<string, string>) =>
      sumOf(samples, `nearfield_${name}`, labels);
    expect(of("recall_measured", { collection: "rows" })).toBeCloseTo(
      measuredRecall?.recall ?? 0,
      1,
    );
    expect({
      rows: of("collection_rows", { collection: "rows" }),
      backlog: of("backlog_changes", { collection: "notes" }),
      unserved: of("shards_unserved", { collection: "rows" }),
      underreplicated: of("shards_underreplicated", { collection: "rows" }),
      builders: of("nodes", { role: "builder" }),
      notFound: of("rpc_requests_total", { method: "GetCollection", code: "NOT_FOUND" }),
      redisUp: of("redis_up", {}),
    }).toEqual({
      rows: ROWS.length,
      backlog: 2,
      unserved: 0,
      underreplicated: 3,
      builders: 1,
      notFound: 1,
      redisUp: 4,
    });
    expect(JSON.stringify(samples)).not.toContain("made-up");
  });

  test("every metric and label of the alerts, the dashboard and the docs is really exported", async () => {
    const samples = await scrapeAll();
    const named = (name: string): Sample[] => samples.filter((sample) => sample.name === name);
    const expressionsOf = (value: unknown): string[] =>
      Object.entries(value instanceof Object ? value : {}).flatMap(([field, inner]) =>
        field === "expr" ? [inner] : expressionsOf(inner),
      );
    const alerts = expressionsOf(parse(await readRepository("infra/prometheus/alerts.yaml")));
    const panels = expressionsOf(JSON.parse(await readRepository("infra/grafana/dashboard.json")));
    expect(Math.min(alerts.length, panels.length)).toBeGreaterThan(10);
    const METRIC = /\b(?:nearfield|process)_\w+/g;
    for (const expression of [...alerts, ...panels]) {
      const names = expression.match(METRIC) ?? [];
      expect(
        names.filter((name) => named(name).length === 0),
        expression,
      ).toEqual([]);
      const known = names.flatMap(named).flatMap(({ labels }) => Object.keys(labels));
      const groups = Array.from(
        expression.matchAll(/\b(?:by|on|ignoring) \(([^)]*)\)|(\w+)(?:=~?|!=)"/g),
      );
      const labels = groups.flatMap(([, grouped, selected]) => grouped?.split(", ") ?? selected);
      // Prometheus adds those two.
      expect([...known, "namespace", "instance"], expression).toEqual(
        expect.arrayContaining(labels),
      );
    }
    const exported = samples.map(({ name }) => name.replace(/_(bucket|sum|count)$/, ""));
    expect(new Set((await readRepository("docs/monitoring.md")).match(METRIC))).toEqual(
      new Set(exported),
    );
  });

  test("probes need no key, and metrics do", async () => {
    for (const { httpAddress } of secured.cluster.nodes()) {
      const statusOf = async (path: string) =>
        (await fetch(`http://${httpAddress}/${path}`)).status;
      expect(await Promise.all(["healthz", "readyz", "metrics"].map(statusOf))).toEqual([
        200, 200, 401,
      ]);
    }
  });
}
