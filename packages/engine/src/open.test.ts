import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { open } from "./open.ts";
import { clustered, numbered } from "./testing/data.ts";
import { Reference } from "./testing/reference.ts";
import { rivalOf } from "./testing/stores.ts";
import { failure, NAME, temporaryFolder, Workspace } from "./testing/workspace.ts";

test("only a write creates the folder", async () => {
  const { db, storeFolder } = await Workspace.create(open);
  await db.list();
  await failure(db.drop(NAME), "not_found");
  expect(existsSync(storeFolder)).toBe(false);
});

test("a folder that is opened again has the same rows", async () => {
  const space = await Workspace.create(open);
  const entries = numbered(clustered(500));
  await space.importEntries(entries, { index: "IVF16,SQ8" });
  await space.db.close();
  await new Reference(entries).expectHeldBy(await (await rivalOf(space)).db.collection(NAME));
});

test.each([0, 1.5, 1025])("%d threads are refused", async (threads) => {
  const message = await failure(open(await temporaryFolder(), { threads }), "invalid_argument");
  expect(message).toBe(`threads is ${threads}; it must be a whole number from 1 to 1024`);
});
