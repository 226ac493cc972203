import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Connection } from "@nearfield/client";
import type { Collection } from "@nearfield/common";
import { queriesLike } from "@nearfield/engine/testing/data";
import { startBrowser } from "@nearfield/test-servers";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { type SecuredCluster, startSecuredCluster } from "./harness/index.ts";
import { holdAt, putRows, THIRD_RUN } from "./testing/builds.ts";
import { type Sample, scrape, sumOf } from "./testing/scrape.ts";
import { eventually, importRows, QUERIES, ROWS } from "./testing/searches.ts";

const GRANTS = { ops: { role: "admin" }, shop: { role: "read", collections: ["notes"] } } as const;
const MARKUP = `<img src=x onerror="document.title='run'"><script>document.title='run'</script>&amp;`;

let secured: SecuredCluster<keyof typeof GRANTS>;
let db: Connection;
let rows: Collection;
let requestId = "setting-up";

const readRepository = (path: string) => readFile(join(import.meta.dirname, "../..", path), "utf8");
const scrapeAll = async () =>
  (
    await Promise.all(
      secured.cluster.nodes().map((node) => scrape(node.httpAddress, secured.keys.shop)),
    )
  ).flat();

beforeAll(async () => {
  secured = await startSecuredCluster(GRANTS, {
    store: "faulty-s3",
    env: { NEARFIELD_CONSOLE_LISTEN: "127.0.0.1:0", NEARFIELD_SLOW_QUERY: "0" },
  });
  const access = { apiKey: secured.keys.ops, tls: { ca: secured.ca.cert } };
  db = await secured.cluster.connect(undefined, { ...access, requestId: () => requestId });
  rows = await importRows(secured.cluster, db, "rows", {
    index: "IVF32,SQ8",
    shards: 3,
    replicas: 2,
  });
  const notes = await db.createCollection("notes", { dimension: 2, idType: "string" });
  await notes.upsert([
    {
      id: MARKUP,
      vector: [0, 0],
      attributes: { text: MARKUP, "<b>name</b>": [MARKUP], year: 1959 },
    },
    { id: "plain", vector: [3, 4], attributes: { text: "plain", year: 1971 } },
  ]);
});
afterAll(() => secured?.stop());

test("a request's id is in the logs of the searcher, and of every task of its job", async () => {
  const { log } = secured.cluster;
  requestId = "checkout-81";
  await rows.searchBatch(QUERIES, { filter: "id >= 4242" });
  expect(await log.waitFor({ msg: "slow query", requestId })).toMatchObject({
    node: "coordinator-1",
    key: "ops",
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
  expect(of("recall_measured", { collection: "rows" })).toBeCloseTo(measuredRecall?.recall ?? 0, 1);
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
    expect([...known, "namespace", "instance"], expression).toEqual(expect.arrayContaining(labels));
  }
  const exported = samples.map(({ name }) => name.replace(/_(bucket|sum|count)$/, ""));
  expect(new Set((await readRepository("docs/monitoring.md")).match(METRIC))).toEqual(
    new Set(exported),
  );
});

test("probes need no key, and metrics do", async () => {
  for (const { httpAddress } of secured.cluster.nodes()) {
    const statusOf = async (path: string) => (await fetch(`http://${httpAddress}/${path}`)).status;
    expect(await Promise.all(["healthz", "readyz", "metrics"].map(statusOf))).toEqual([
      200, 200, 401,
    ]);
  }
});

describe("the console", () => {
  let browser: Browser;
  let page: Page;
  const complaints: string[] = [];
  const requested: string[] = [];
  const textOf = (selector: string) =>
    expect.poll(() => page.innerText(selector), { timeout: 60_000 });

  async function signIn(key: string): Promise<void> {
    await page.getByLabel("API key").fill(key);
    await page.getByRole("button", { name: "Sign in" }).click();
  }

  async function search(collection: string, by: string, query: string, filter = ""): Promise<void> {
    await page.selectOption("[name=collection]", collection);
    await page.selectOption("[name=by]", by);
    await page.fill("[name=query]", query);
    await page.fill("[name=filter]", filter);
    await page.getByRole("button", { name: "Search" }).click();
  }

  beforeAll(async () => {
    browser = await startBrowser();
    page = await browser.newPage({ ignoreHTTPSErrors: true });
    page.on("pageerror", ({ message }) => complaints.push(message));
    page.on(
      "console",
      (message) => /status of 40[01]/.test(message.text()) || complaints.push(message.text()),
    );
    page.on("request", (request) => requested.push(request.url()));
    await page.goto(secured.cluster.node("coordinator").consoleUrl ?? "");
  });
  afterAll(() => browser?.close());

  test("shows nothing without a right key, and to a limited key only its own", async () => {
    await signIn("nf_wrong");
    await textOf("#sign-in-error").toContain("does not know the API key");
    await signIn(secured.keys.shop);
    await textOf("#collections").toContain("notes");

    const headers = { authorization: `Bearer ${secured.keys.shop}` };
    const api = `${page.url()}api`;
    expect(await (await page.request.get(`${api}/overview`, { headers })).text()).not.toContain(
      '"rows"',
    );
    const data = { collection: "rows", by: "id", query: "1", k: 1 };
    expect((await page.request.post(`${api}/search`, { headers, data })).status()).toBe(403);
    expect((await page.request.post(`${api}/search`, { data })).status()).toBe(401);
    await page.getByRole("button", { name: "Sign out" }).click();
  });

  test("shows the nodes, the shards, the charts and a running build", async () => {
    const { cluster } = secured;
    const prefix = await putRows(cluster, "later");
    const held = holdAt(cluster, THIRD_RUN);
    const job = await db.startImport("later", prefix);
    await held;
    await signIn(secured.keys.ops);
    await textOf("#jobs").toMatch(/import\s+later\s+running\s+map: \S+ of 2K rows/);
    expect(sumOf(await scrapeAll(), "nearfield_queue_tasks", { queue: "builder" })).toBeGreaterThan(
      0,
    );
    await db.jobs.cancel(job.id);
    cluster.proxy.heal();

    for (const { role, address } of cluster.nodes())
      await textOf("#nodes").toMatch(new RegExp(`${role}\\s+\\S+\\s+${address}`));
    await textOf("#collections").toMatch(/rows\s+IVF32,SQ8\s+l2\s+\d+\s+6,000\s+0\s+3 × 2/);
    expect(await page.locator("#placement svg title").allTextContents()).toEqual([
      "Shards 0, 1, 2",
    ]);
    await expect
      .poll(
        async () => {
          await rows.search(ROWS[0] ?? []);
          return page.locator(".chart path[d^=M]").count();
        },
        { timeout: 60_000, interval: 250 },
      )
      .toBe(5);
  });

  test("searches, and markup in ids, attributes and errors stays text", async () => {
    await search("rows", "id", "4321");
    await textOf("#hits").toMatch(/10 hits in .*Distance\s+4321\s/s);
    await search("notes", "vector", "[3, 4]", "year < 1960");
    await textOf("#hits").toContain("1 hit in");
    expect((await page.locator("#hits td").allTextContents()).sort()).toEqual([
      "1959",
      "25",
      MARKUP,
      MARKUP,
      MARKUP,
    ]);
    expect(await page.locator("#hits th").allTextContents()).toContain("<b>name</b>");
    expect(await page.locator("#hits :is(img, script, b)").count()).toBe(0);
    await search("notes", "vector", "<i>3</i>");
    await textOf("#hits").toContain('"<i>3</i>" is not a number');
    expect(await page.title()).toBe("nearfield");
  });

  test("loads nothing from elsewhere, and its policy forbids making markup of text", async () => {
    expect(complaints).toEqual([]);
    expect(requested.filter((url) => !url.startsWith(page.url()))).toEqual([]);
    await expect(page.evaluate("document.body.innerHTML = '<p>'")).rejects.toThrow("TrustedHTML");
  });
});
