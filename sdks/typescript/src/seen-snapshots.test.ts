import { NAME, temporaryFolder } from "@nearfield/engine/testing";
import { expect, test } from "vitest";
import { SeenSnapshots } from "./seen-snapshots.ts";
import { connectToServe } from "./testing/servers.ts";

function having(...snapshots: string[]): SeenSnapshots {
  const seen = new SeenSnapshots();
  for (const snapshot of snapshots) seen.add(NAME, snapshot);
  return seen;
}

test("a read asks for the token that covers the others, in whatever order they came", () => {
  const { fields } = having("9.2", "10.11", "10.9").forRead(NAME, { after: "3.11" });
  expect(fields).toEqual({ after: "10.11", strong: false });
});

test("when no token covers the others, one strong read settles it", () => {
  const seen = having("5.100", "7.1");
  expect(seen.forWrite(NAME)).toBe("7.1");
  const read = seen.forRead(NAME, {});
  expect(read.fields).toEqual({ strong: true });
  read.answered("7.2");
  expect(seen.forRead(NAME, {}).fields).toEqual({ after: "7.2", strong: false });
});

test("a write that is acknowledged during a strong read is not forgotten", () => {
  const seen = having("5.100", "7.1");
  const read = seen.forRead(NAME, {});
  seen.add(NAME, "7.3");
  read.answered("7.2");
  expect(seen.forRead(NAME, {}).fields.after).toBe("7.3");
});

test("a caller's token counts for its own read alone", () => {
  const seen = having("5.100");
  expect(seen.forRead(NAME, { after: "6.99" }).fields).toEqual({ strong: true });
  expect(seen.forRead(NAME, {}).fields.after).toBe("5.100");
});

test("a write's token carries it to another server, also after the collection was made again", async () => {
  const store = await temporaryFolder();
  const [one, other] = [await connectToServe(store), await connectToServe(store)];
  const writer = await one.createCollection(NAME, { dimension: 1 });
  const reader = await other.collection(NAME);
  const writeAndFind = async (id: bigint) => {
    const { snapshot } = await writer.upsert([{ id, vector: [1] }]);
    expect(await reader.get([id], { after: snapshot })).toMatchObject([{ id }]);
  };
  for (const id of [1n, 2n, 3n]) await writeAndFind(id);
  await reader.info();
  await one.drop(NAME);
  await one.createCollection(NAME, { dimension: 1 });
  await writeAndFind(4n);
});
