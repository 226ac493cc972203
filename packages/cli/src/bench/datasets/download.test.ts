import { readdir, readFile } from "node:fs/promises";
import { freePort } from "@nearfield/test-servers";
import { afterEach, beforeEach, expect, test } from "vitest";
import { type FileServer, startFileServer } from "../../testing/file-server.ts";
import { Sandbox } from "../../testing/sandbox.ts";
import { type Download, type DownloadOptions, download } from "./download.ts";

const CONTENT = Buffer.from("0123456789abcdefghij");
let box: Sandbox;
let server: FileServer;

beforeEach(async () => {
  box = await Sandbox.create();
});
afterEach(() => box.remove());

async function get(file: Partial<Download> = {}, options: DownloadOptions = {}): Promise<string> {
  const path = box.path("file");
  await download({ url: `${server.url}/file`, path, ...file }, { firstRetryMs: 1, ...options });
  expect(await readdir(box.folder)).toEqual(["file"]);
  return readFile(path, "latin1");
}

/** As Ctrl-C does, once five bytes have come. */
async function startAndInterrupt(): Promise<void> {
  server = await startFileServer({ file: CONTENT });
  server.faults.push({ hangAfter: 5 });
  const stop = new AbortController();
  const interrupted = get({}, { signal: stop.signal, onProgress: () => stop.abort() });
  await expect(interrupted).rejects.toMatchObject({ code: "cancelled" });
  expect(await readdir(box.folder)).not.toContain("file");
}

test("a prefix survives a broken connection and a busy server, and no byte comes twice", async () => {
  server = await startFileServer({ file: CONTENT });
  server.faults.push({ hangAfter: 5 }, { status: 503 });
  expect(await get({ mostBytes: 12 }, { onProgress: () => server.cut?.() })).toBe("0123456789ab");
  expect(server.requests).toEqual(["file bytes=0-11", "file bytes=5-11", "file bytes=5-11"]);
});

test("an interrupted download goes on where it stopped", async () => {
  await startAndInterrupt();
  expect(await get()).toBe(CONTENT.toString());
  expect(server.requests.at(-1)).toBe("file bytes=5-");
});

test.each([undefined, "range", "if-range"] as const)(
  "a file that has changed is fetched afresh, from a server that ignores %s",
  async (ignores) => {
    await startAndInterrupt();
    server.ignores = ignores;
    server.files.set("file", Buffer.from("ABCDEFGHIJKLMNOPQRST"));
    expect(await get({ mostBytes: 8 })).toBe("ABCDEFGH");
  },
);

test("a server that keeps failing, or is not there, is given up with the cause", async () => {
  server = await startFileServer({ file: CONTENT });
  server.faults.push(...Array.from({ length: 50 }, () => ({ status: 500 })));
  await expect(get()).rejects.toThrow(/HTTP 500.*give --data/);
  expect(server.requests).toHaveLength(3);
  await expect(get({ url: `http://127.0.0.1:${await freePort()}/file` })).rejects.toThrow(
    "ECONNREFUSED",
  );
});

test("a file that is too short, or too large for the disk, is refused before a byte is saved", async () => {
  server = await startFileServer({ file: CONTENT });
  await expect(get({ leastBytes: 21 })).rejects.toThrow("has 20 bytes, but these rows take 21");
  server.claimedBytes = 2 ** 52;
  await expect(get()).rejects.toThrow(/needs 4.0 PiB, but .* free/);
  expect(await readdir(box.folder)).toEqual([]);
});
