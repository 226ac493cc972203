import { startBrowser } from "@nearfield/test-servers";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { holdAt, putRows, THIRD_RUN } from "../builds.ts";
import { scrape, sumOf } from "../scrape.ts";
import { ROWS } from "../searches.ts";
import { MARKUP, type Stage } from "./stage.ts";

export function consoleTests(secured: Stage): void {
  const { db, rows } = secured;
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
    await signIn(secured.keys.admin);
    await textOf("#jobs").toMatch(/import\s+later\s+running\s+map: \S+ of 2K rows/);
    expect(
      sumOf(
        await scrape(cluster.node("coordinator").httpAddress, secured.keys.read),
        "nearfield_queue_tasks",
        { queue: "builder" },
      ),
    ).toBeGreaterThan(0);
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
}
