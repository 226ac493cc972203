// Every store that a release wrote must open, whole, in every later version.

import { cpSync, readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { open } from "@nearfield/engine";
import { temporaryFolder } from "@nearfield/engine/testing";
import { expect, onTestFinished, test } from "vitest";
import { makersOf, partPatterns } from "./testing/parts.ts";
import { digestOf, type Recorded, STORES } from "./testing/stored.ts";

const RELEASES = readdirSync(STORES)
  .filter((name) => name.endsWith(".json"))
  .map((name) => ({
    release: name.replace(/\.json$/, ""),
    collections: JSON.parse(readFileSync(new URL(name, STORES), "utf8")) as Recorded[],
  }));

test("some stored collection has each part", () => {
  const stored = RELEASES.flatMap(({ collections }) =>
    collections.flatMap(({ index }) => makersOf(index)),
  );
  expect(partPatterns().filter(({ maker }) => !stored.includes(maker))).toEqual([]);
});

test.each(RELEASES)(
  "the store of $release is read, searched and written to",
  async ({ release, collections }) => {
    const copy = await temporaryFolder();
    cpSync(fileURLToPath(new URL(release, STORES)), copy, { recursive: true });
    const db = await open(copy, { upkeep: false, threads: 1 });
    onTestFinished(() => db.close());

    for (const { name, index, count, digest, query, params, hits } of collections) {
      const collection = await db.collection(name);
      expect(await collection.info(), index).toMatchObject({ index, count });
      expect((await collection.verify()).problems, index).toEqual([]);
      expect(await digestOf(collection), index).toBe(digest);

      // Another processor rounds otherwise, and so may order ties otherwise.
      const found = await collection.search(query, { k: count, params });
      const distances = new Map(found.map(({ id, distance }) => [String(id), distance]));
      for (const [rank, { id, distance }] of hits.entries()) {
        const tolerance = 1e-6 + 1e-3 * Math.abs(distance);
        for (const now of [distances.get(id), found[rank]?.distance]) {
          expect(Math.abs(Number(now) - distance), `${index}, row ${id}`).toBeLessThan(tolerance);
        }
      }

      await collection.delete({ ids: [hits[0]?.id as string] });
      expect(await collection.compact(), index).toMatchObject({ count: count - 1, backlog: 0 });
    }
  },
);
