import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdir, readFile, rm, truncate, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { NearfieldError } from "@nearfield/common";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { FolderStore, type LocalFiles } from "../index.ts";
import { utf8 } from "../testing/store-contract.ts";
import { temporaryFolder } from "../testing/temporary-folder.ts";
import { DiskCache } from "./disk-cache.ts";
import { newPrivateName } from "./private-names.ts";

const contentOf = (key: string) => key.repeat(100);

async function verifyContent(path: string): Promise<void> {
  if (!/^(.)\1{99}$/.test(await readFile(path, "utf8"))) {
    throw new NearfieldError("data_loss", "bad checksum");
  }
}

async function setUp() {
  const store = new FolderStore(await temporaryFolder());
  for (const key of "abcd") await store.create(key, utf8(contentOf(key)));
  const folder = await temporaryFolder();
  return { store, folder, read: vi.spyOn(store, "read"), verify: vi.fn(verifyContent) };
}

let { store, folder, read, verify } = {} as Awaited<ReturnType<typeof setUp>>;
beforeEach(async () => {
  ({ store, folder, read, verify } = await setUp());
});

/** Two of them share nothing but the folder, like two processes. */
const newCache = (budgetBytes?: number) => new DiskCache(store, { folder, budgetBytes, verify });
const downloads = () => read.mock.calls.map(([key]) => key).join("");

async function use(cache: LocalFiles, keys: string): Promise<void> {
  for (const key of keys) {
    const file = await cache.pin(key);
    expect(await readFile(file.path, "utf8")).toBe(contentOf(key));
    file.release();
  }
}

async function onlyFile(): Promise<string> {
  const names = await readdir(folder);
  expect(names).toHaveLength(1);
  return join(folder, names[0] ?? "");
}

test("concurrent and later pins share one download and one check", async () => {
  const cache = newCache();
  await Promise.all([use(cache, "aa"), use(cache, "a"), use(cache, "a")]);
  await use(cache, "a");
  expect([downloads(), verify.mock.calls.length]).toEqual(["a", 1]);
});

test("a file found on disk is checked once and not downloaded", async () => {
  await use(newCache(), "a");
  await use(newCache(), "aa");
  expect([downloads(), verify.mock.calls.length]).toEqual(["a", 2]);
});

test("a large object comes in aligned pieces", async () => {
  const bytes = randomBytes(2 ** 24 + 5);
  await store.create("large", bytes);
  verify.mockResolvedValue();
  const { path } = await newCache().pin("large");
  expect(bytes.equals(await readFile(path))).toBe(true);
  expect(read.mock.calls.map(([, range]) => range?.length)).toEqual([2 ** 23, 2 ** 23, 5]);
});

test.each([
  ["truncated", (path: string) => truncate(path, 50)],
  ["damaged", (path: string) => writeFile(path, "x", { flag: "r+" })],
  ["deleted with its folder", () => rm(folder, { recursive: true })],
])("a file that was %s is fetched again", async (_, spoil) => {
  await use(newCache(), "a");
  await spoil(await onlyFile());
  await use(newCache(), "aa");
  expect(downloads()).toBe("aa");
});

test("a file that is truncated after its check is fetched again", async () => {
  const cache = newCache();
  await use(cache, "a");
  await truncate(await onlyFile(), 50);
  await use(cache, "a");
});

test("a damaged download is repeated once, and never published", async () => {
  const cache = newCache(100);
  read.mockResolvedValueOnce(new Uint8Array(randomBytes(100)));
  await use(cache, "a");
  read.mockResolvedValue(new Uint8Array(randomBytes(100)));
  await expect(cache.pin("b")).rejects.toMatchObject({ code: "data_loss" });
  expect([downloads(), await readdir(folder)]).toEqual(["aabb", []]);
});

test("a failed download leaves nothing, and the next pin tries again", async () => {
  const cache = newCache();
  read.mockRejectedValueOnce(new NearfieldError("unavailable", "down"));
  await expect(cache.pin("a")).rejects.toMatchObject({ code: "unavailable" });
  expect(await readdir(folder)).toEqual([]);
  await use(cache, "a");
});

test("the least recently used file is evicted", async () => {
  await use(newCache(200), "abacab");
  expect([downloads(), (await readdir(folder)).length]).toEqual(["abcb", 2]);
});

test("a pinned file is evicted by no one, however often another pin is released", async () => {
  const cache = newCache(200);
  const [, other] = await Promise.all([cache.pin("a"), cache.pin("a")]);
  other.release();
  other.release();
  await use(cache, "bc");
  await use(newCache(200), "bda");
  expect(downloads()).toBe("abcbd");
});

test("an object that cannot fit is refused by name, and evicts nothing", async () => {
  const cache = newCache(250);
  await store.create("huge", new Uint8Array(251));
  await use(cache, "a");
  await expect(cache.pin("huge")).rejects.toMatchObject({
    code: "resource_exhausted",
    message: expect.stringMatching(/^huge has 251 bytes.*budget of 250 bytes/),
  });
  await onlyFile();
});

test("downloads and pins count against the budget until they are released", async () => {
  const cache = newCache(200);
  const results = await Promise.allSettled([..."abc"].map((key) => cache.pin(key)));
  const files = results.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
  expect(files).toHaveLength(2);
  await expect(cache.pin("d")).rejects.toMatchObject({ code: "resource_exhausted" });
  files[0]?.release();
  await use(cache, "d");
});

test("caches that fetch the same objects at once all get them", async () => {
  await Promise.all([1, 2, 3].map(() => use(newCache(), "abcd")));
  expect(await readdir(folder)).toHaveLength(4);
});

test("one key in two stores is two files", async () => {
  const other = new FolderStore(await temporaryFolder());
  await other.create("a", utf8(contentOf("z")));
  await use(newCache(), "a");
  const { path } = await new DiskCache(other, { folder, verify }).pin("a");
  expect(await readFile(path, "utf8")).toBe(contentOf("z"));
});

test("what dead processes left is swept, but not a live one's files or the user's", async () => {
  const child = spawn("cat");
  const ofDead = newPrivateName(child.pid);
  child.kill();
  await once(child, "exit");
  const elsewhere = () => "0".repeat(16) + newPrivateName().slice(16);
  const [ofLive, oldElsewhere, newElsewhere] = [newPrivateName(), elsewhere(), elsewhere()];
  const kept = [ofLive, newElsewhere, "notes.tmp"];
  for (const name of [ofDead, oldElsewhere, ...kept]) await writeFile(join(folder, name), "half");
  for (const name of [ofLive, oldElsewhere, "notes.tmp"]) await utimes(join(folder, name), 0, 0);
  await use(newCache(), "a");
  const left = (await readdir(folder)).filter((name) => name.endsWith(".tmp"));
  expect(left.sort()).toEqual(kept.sort());
});

test("the default folder is below XDG_CACHE_HOME", async () => {
  vi.stubEnv("XDG_CACHE_HOME", folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  await use(new DiskCache(store, { verify }), "a");
  expect(await readdir(join(folder, "nearfield"))).toHaveLength(1);
});
