import {
  type FileHandle,
  mkdir,
  mkdtemp,
  open,
  readdir,
  rm,
  utimes,
  writeFile,
} from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { FolderStore, openStore, readLatest } from "./index.ts";
import { temporaryPath } from "./temporary-files.ts";
import { testStoreContract, textOf, utf8 } from "./testing/store-contract.ts";

let folder: string;
beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-store-"));
});
afterEach(async () => {
  vi.restoreAllMocks();
  await rm(folder, { recursive: true });
});

const onDisk = async () => (await readdir(folder, { recursive: true })).sort();

/** Node does not export the class. */
async function fileHandlePrototype(): Promise<FileHandle> {
  const handle = await open(folder);
  await handle.close();
  return Object.getPrototypeOf(handle);
}

describe("the contract", () => testStoreContract(async () => join(folder, "new", "store")));

test("opening, reading and deleting create nothing on disk", async () => {
  const store = await openStore(join(folder, "store"));
  await Promise.all([store.size("a"), store.listFolders("a/"), readLatest(store, "a/")]);
  await store.delete(["a/b"]);
  expect(await onDisk()).toEqual([]);
});

test.each([
  ["gs://bucket/prefix", "gs:// stores are not supported"],
  ["s3://", "names no bucket"],
  ["s3://bucket/a//b", "not a valid key"],
  ["", "path of a folder"],
  [import.meta.filename, "is a file"],
])("the location %j is refused", async (location, reason) => {
  await expect(openStore(location)).rejects.toMatchObject({
    code: "invalid_argument",
    message: expect.stringContaining(reason),
  });
});

test("the probe leaves an empty folder, and fails where nothing can be written", async () => {
  const store = new FolderStore(join(folder, "store"));
  await store.probe();
  expect(await onDisk()).toEqual(["store"]);
  const failure = Object.assign(new Error("EROFS"), { code: "EROFS" });
  vi.spyOn(await fileHandlePrototype(), "writev").mockRejectedValue(failure);
  await expect(store.probe()).rejects.toThrow("read-only");
});

test("neither the winner nor the loser of a key leaves a temporary file", async () => {
  const store = new FolderStore(folder);
  await Promise.all([store.create("a/b", utf8("1")), store.create("a/b", utf8("2"))]);
  expect(await onDisk()).toEqual(["a", "a/b"]);
});

test("deleting the last object leaves only the root", async () => {
  const store = new FolderStore(join(folder, "store"));
  await store.create("a/b/c", utf8("1"));
  await store.delete(["a/b/c"]);
  expect(await onDisk()).toEqual(["store"]);
});

test("empty folders and hidden files are not listed", async () => {
  await mkdir(join(folder, "p/killed/segments"), { recursive: true });
  await writeFile(join(folder, "p/killed/.DS_Store"), "");
  const store = new FolderStore(folder);
  expect([await store.list("p/"), await store.listFolders("p/")]).toEqual([[], []]);
});

test("a write sweeps stale temporary files, but not a live writer's or the user's", async () => {
  const [stale, live, users] = [temporaryPath(folder), temporaryPath(folder), join(folder, ".env")];
  for (const path of [stale, live, users]) await writeFile(path, "half an obj");
  for (const path of [stale, users]) await utimes(path, 0, 0);
  await new FolderStore(folder).create("a", utf8("1"));
  const left = (await onDisk()).map((name) => join(folder, name));
  expect(left).toEqual([users, live, join(folder, "a")]);
});

test.each([
  ["writev", "ENOSPC", "resource_exhausted", "the disk is full"],
  ["sync", "EDQUOT", "resource_exhausted", "quota"],
  ["writev", "EROFS", "failed_precondition", "read-only"],
  ["sync", "EIO", "unavailable", "EIO"],
] as const)("%s failing with %s is %s, and leaves nothing", async (call, errno, code, reason) => {
  const failure = Object.assign(new Error(errno), { code: errno });
  vi.spyOn(await fileHandlePrototype(), call).mockRejectedValue(failure);
  await expect(new FolderStore(folder).create("a/b", utf8("1"))).rejects.toMatchObject({
    name: "NearfieldError",
    code,
    message: expect.stringMatching(`^cannot write a/b in the store .*${reason}`),
  });
  expect(await onDisk()).toEqual([]);
});

test("short writes are continued", async () => {
  vi.spyOn(await fileHandlePrototype(), "writev").mockImplementation(async function (
    this: FileHandle,
    buffers,
  ) {
    const { bytesWritten } = await this.write(
      Buffer.concat(buffers as Uint8Array[]).subarray(0, 3),
    );
    return { bytesWritten, buffers };
  });
  const store = new FolderStore(folder);
  await store.create("a", ["ne", "arfi", "", "eld!"].map(utf8));
  expect(textOf(await store.read("a"))).toBe("nearfield!");
});

test.each(["a", "a/b/c", "a/b/c/d"])("%s cannot be created beside a/b", async (key) => {
  const store = new FolderStore(folder);
  await store.create("a/b", utf8("1"));
  await expect(store.create(key, utf8("2"))).rejects.toMatchObject({ code: "failed_precondition" });
  expect(await onDisk()).toEqual(["a", "a/b"]);
});

test("a commit that is deleted between listing and reading gives way to the next", async () => {
  const store = new FolderStore(folder);
  await store.create("m/00000000000000000002", utf8("new"));
  vi.spyOn(store, "list").mockResolvedValueOnce([{ key: "m/00000000000000000001", sizeBytes: 3 }]);
  expect(await readLatest(store, "m/")).toEqual({ number: 2, bytes: utf8("new") });
});
