import type { Progress } from "@nearfield/common";
import { expect, test } from "vitest";
import { clustered, flatten, numbered, queriesLike } from "../data.ts";
import { exported } from "../mirror.ts";
import { Reference } from "../reference.ts";
import { type DatabaseFactory, failure, NAME, type Traits, Workspace } from "../workspace.ts";

const STEPS = ["read", "sample", "map", "reduce", "calibrate", "commit"] as const;

export function testLifecycle(factory: DatabaseFactory, { remote }: Traits): void {
  test("an import reports its steps in order, and never more than their totals", async () => {
    const space = await Workspace.create(factory);
    const reports: Progress[] = [];
    const onProgress = (progress: Progress) => reports.push(progress);
    await space.importEntries(numbered(clustered(1000)), { index: "IVF16,SQ8", onProgress });
    // Training is polled, so a quick one reports nothing.
    const steps = reports.map(({ step }) => step).filter((step) => step !== "train");
    const expected = remote ? ["upload", ...STEPS.filter((step) => steps.includes(step))] : STEPS;
    expect(steps.filter((step, place) => step !== steps[place - 1])).toEqual(expected);
    expect(reports.filter(({ done, total = done }) => !(done >= 0 && done <= total))).toEqual([]);
    if (remote) return;
    expect(reports).toContainEqual({ step: "map", done: 1000, total: 1000, unit: "rows" });
  });

  const certainSteps = remote ? ["upload"] : [...STEPS];
  test.each(certainSteps)(
    "an import cancelled at its %s step leaves the old rows",
    async (step) => {
      const space = await Workspace.create(factory);
      const old = numbered(clustered(50));
      const collection = await space.importEntries(old, { index: "IVF16,SQ8" });
      const controller = new AbortController();
      const cancelled = space.importEntries(numbered(clustered(500, { seed: 1 })), {
        signal: controller.signal,
        onProgress: (progress) => progress.step === step && controller.abort(),
      });
      await failure(cancelled, "cancelled");
      await new Reference(old).expectHeldBy(collection);
    },
  );

  test("a call whose signal has already fired does nothing", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.db.createCollection(NAME, { dimension: 16, index: "SQ8" });
    const [query, signal] = [flatten(queriesLike(1)), AbortSignal.abort()];
    for (const count of [0, 500]) {
      await space.importVectors(clustered(count));
      const before = await collection.info();
      await failure(collection.search(query, { signal }), "cancelled");
      await failure(collection.tune(query, { signal }), "cancelled");
      await failure(collection.verify({ signal }), "cancelled");
      await failure(collection.upsert([{ id: 1, vector: query }], { signal }), "cancelled");
      await failure(collection.delete({ ids: [0] }, { signal }), "cancelled");
      await failure(collection.compact({ signal }), "cancelled");
      await failure(space.importVectors(clustered(1), { signal }), "cancelled");
      expect(await collection.info()).toEqual(before);
    }
  });

  test("cancelling a search under way spares the others", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(20_000);
    const collection = await space.importVectors(rows, { index: "Flat" });
    const reference = new Reference(numbered(rows));
    await reference.expectExact(collection, queriesLike(1));

    const controller = new AbortController();
    const queries = new Float32Array(16 * 500_000).fill(1);
    const long = failure(
      collection.searchBatch(queries, { signal: controller.signal }),
      "cancelled",
    );
    const short = reference.expectExact(collection, queriesLike(2));
    await collection.info();
    controller.abort();
    await Promise.all([long, short]);
  });

  test("close waits for the calls under way", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors([[1]]);
    const file = await space.writeVectors(clustered(500));
    const calls = Promise.all([
      space.db.import("other", file, { index: "IVF16,SQ8" }),
      collection.search([3]),
    ]);
    await space.db.close();
    expect(await calls).toMatchObject([{ rows: 500 }, [{ id: 0n, distance: 4 }]]);
  });

  test("after close, every call says that the database is closed", async () => {
    const space = await Workspace.create(factory);
    const { db } = space;
    const collection = await space.importVectors([[1]]);
    await db.close();
    await db.close();
    for (const call of [
      () => collection.search([1]),
      () => collection.searchBatch([1]),
      () => collection.get([0]),
      () => collection.upsert([{ id: 1, vector: [1] }]),
      () => collection.delete({ ids: [0] }),
      () => exported(collection),
      () => collection.compact(),
      () => collection.reindex(),
      () => db.gc(),
      () => collection.info(),
      () => collection.tune([1]),
      () => collection.verify(),
      () => space.importVectors([[1]]),
      () => db.createCollection("other", { dimension: 1 }),
      () => db.collection(NAME),
      () => db.list(),
      () => db.drop(NAME),
    ]) {
      expect(await failure(call(), "failed_precondition")).toBe("the database is closed");
    }
  });
}
