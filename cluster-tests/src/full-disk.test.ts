// The store is on a small tmpfs, which really fills up. Mounting one takes root, as in CI.

import { execFileSync, spawnSync } from "node:child_process";
import { mkdir, mkdtemp, rm, statfs, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { COLLECTION } from "./fault-run/deployment.ts";
import { EmbeddedProcess } from "./fault-run/embedded-process.ts";
import { exportRows } from "./fault-run/load.ts";
import { DIMENSION, idRange, rowsOf, sightRows, vectorOf } from "./fault-run/rows.ts";

const INDEXED = idRange(0, 6000);
const DELETED = idRange(0, 100);
const LOGGED = idRange(5900, 200);
const MORE = idRange(4000, 8000);
const FULL = { code: "resource_exhausted", message: expect.stringContaining("the disk is full") };

let folder: string;
let disk: string;
let isMounted: boolean;
let db: EmbeddedProcess;
/** The version of each row that has been acknowledged. */
let versions: Map<number, number>;

beforeEach(async ({ skip }) => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-full-"));
  disk = join(folder, "disk");
  await mkdir(disk);
  const mount = spawnSync("mount", ["-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]);
  isMounted = mount.status === 0;
  if (!isMounted) skip(`a tmpfs cannot be mounted: ${mount.error ?? mount.stderr}`);

  db = await EmbeddedProcess.start({ store: join(disk, "store") });
  versions = new Map();
  await db.createCollection(COLLECTION, { dimension: DIMENSION, index: "IVF16,Flat", shards: 2 });
  await upsert(INDEXED, 1);
  await db.compact();
  await upsert(LOGGED, 2);
  await db.delete({ ids: DELETED });
  for (const id of DELETED) versions.delete(id);
});

afterEach(async () => {
  await db?.kill();
  if (isMounted) execFileSync("umount", [disk]);
  await rm(folder, { recursive: true });
});

async function upsert(ids: number[], version: number): Promise<void> {
  await db.upsert(rowsOf(ids, version));
  for (const id of ids) versions.set(id, version);
}

async function importRows(ids: number[], version: number): Promise<void> {
  const { attributes } = rowsOf(ids, version);
  const lines = ids.map((id, row) =>
    JSON.stringify({ id, vector: vectorOf(id, version), ...attributes?.[row] }),
  );
  const file = join(folder, "rows.jsonl");
  await writeFile(file, lines.join("\n"));
  await db.import(COLLECTION, file);
  for (const id of ids) versions.set(id, version);
}

/** Resolves with a function that makes room again. */
async function fillDisk(leftBytes: number): Promise<() => Promise<void>> {
  const { bavail, bsize } = await statfs(disk);
  const ballast = join(disk, "ballast");
  await writeFile(ballast, Buffer.alloc(bavail * bsize - leftBytes));
  return () => rm(ballast);
}

async function expectIntact(reader: EmbeddedProcess): Promise<void> {
  const expected = Array.from(versions, ([id, version]) => ({ id, version, isWhole: true }));
  expect(sightRows(await exportRows(reader))).toEqual(expected.sort((a, b) => a.id - b.id));
  expect((await reader.info()).count).toBe(versions.size);
  expect((await reader.verify()).problems).toEqual([]);
  for (const id of [1000, 6000]) {
    const hits = await reader.search(vectorOf(id, versions.get(id) ?? 0), { k: 1 });
    expect(hits).toMatchObject([{ id: BigInt(id), distance: 0 }]);
  }
}

// With a little room, small objects are written and a large one is cut short.
describe.each([0, 64 * 1024])("with %i bytes free", (leftBytes) => {
  test("upsert, import and compact name the cause, damage nothing, and work later", async () => {
    const changes = [() => upsert(MORE, 3), () => importRows(MORE, 4), () => db.compact()];
    const makeRoom = await fillDisk(leftBytes);
    for (const change of changes) await expect(change()).rejects.toMatchObject(FULL);
    await expectIntact(db);

    const restarted = await EmbeddedProcess.start({ store: join(disk, "store") });
    await expectIntact(restarted).finally(() => restarted.kill());

    await makeRoom();
    for (const change of changes) {
      await change();
      await expectIntact(db);
    }
  });
});

test("a delete that finds the disk full deletes nothing", async () => {
  await fillDisk(0);
  await expect(db.delete({ ids: LOGGED })).rejects.toMatchObject(FULL);
  await expectIntact(db);
});
