import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { at, clustered, numbered } from "../testing/data.ts";
import { Mirror, rowsOf } from "../testing/mirror.ts";
import { embedded, rivalOf } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";

async function withEntries(count: number) {
  const { space, store } = await embedded({ upkeep: false });
  const mirror = await Mirror.create(space);
  for (const row of rowsOf(numbered(clustered(count)))) await mirror.upsert([row]);
  return { space, mirror, keys: await store.keys("/log/") };
}

test.each([31, 32, 33, 70])(
  "a process that starts reads all of a log of %i entries",
  async (count) => {
    const { space, mirror, keys } = await withEntries(count);
    expect(keys).toHaveLength(count);
    await mirror.expectHeld(await (await rivalOf(space)).db.collection(NAME));
  },
);

const DAMAGES: Record<string, (path: string, bytes: Buffer) => Promise<void>> = {
  "has a flipped byte": (path, bytes) => writeFile(path, Buffer.from(bytes).fill(0xaa, 200, 201)),
  "is cut short": (path, bytes) => writeFile(path, bytes.subarray(0, -8)),
  "is missing": (path) => rm(path),
};

describe.each([0, 2])("log entry %i of 4", (place) => {
  test.each(Object.keys(DAMAGES))("that %s is named, and is never passed over", async (how) => {
    const { space, mirror, keys } = await withEntries(4);
    const key = at(keys, place);
    const path = join(space.storeFolder, key);
    const bytes = await readFile(path);
    await DAMAGES[how]?.(path, bytes);

    const named = [expect.stringContaining(key)];
    expect((await mirror.collection.verify()).problems).toEqual(named);
    const { db } = await rivalOf(space);
    expect(await failure(db.collection(NAME), "data_loss")).toContain(key);
    expect(await failure(mirror.collection.compact(), "data_loss")).toContain(key);
    await db.gc({ graceMs: 0 });

    await writeFile(path, bytes);
    await mirror.expectHeld(await db.collection(NAME));
  });
});
