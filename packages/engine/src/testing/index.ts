import { describe } from "vitest";
import { testAppends } from "./behaviour/appends.ts";
import { testAttributes } from "./behaviour/attributes.ts";
import { testCollections } from "./behaviour/collections.ts";
import { testConcurrency } from "./behaviour/concurrency.ts";
import { testDegenerateInput } from "./behaviour/degenerate-input.ts";
import { testFilters } from "./behaviour/filters.ts";
import { testGeneratedRows } from "./behaviour/generated-rows.ts";
import { testGraphs } from "./behaviour/graphs.ts";
import { testIds } from "./behaviour/ids.ts";
import { testIndexes } from "./behaviour/indexes.ts";
import { testLifecycle } from "./behaviour/lifecycle.ts";
import { testRecall } from "./behaviour/recall.ts";
import { testRefusals } from "./behaviour/refusals.ts";
import { testShortLists } from "./behaviour/short-lists.ts";
import { testTrainingQueries } from "./behaviour/training-queries.ts";
import { testUpkeep } from "./behaviour/upkeep.ts";
import { testWrites } from "./behaviour/writes.ts";
import type { DatabaseFactory, Traits } from "./workspace.ts";

export { type DatabaseFactory, failure, NAME, temporaryFolder, Workspace } from "./workspace.ts";

/** Declares the tests that every `Database` must pass, embedded or behind a server. */
export function testDatabaseBehaviour(factory: DatabaseFactory, traits: Traits = {}): void {
  describe("collections", () => testCollections(factory));
  describe("training queries", () => testTrainingQueries(factory));
  if (!traits.sharesEngine) {
    describe("indexes", () => testIndexes(factory));
    describe("short lists", () => testShortLists(factory));
    describe("degenerate input", () => testDegenerateInput(factory));
  }
  describe("ids", () => testIds(factory));
  describe("appends", () => testAppends(factory));
  describe("generated rows", () => testGeneratedRows(factory));
  describe("writes", () => testWrites(factory));
  describe("attributes", () => testAttributes(factory));
  describe("filters", () => testFilters(factory));
  describe("several writers", () => testConcurrency(factory, traits));
  describe("upkeep", () => testUpkeep(factory, traits));
  describe("graphs", () => testGraphs(factory));
  describe("refusals", () => testRefusals(factory));
  describe("cancelling and closing", () => testLifecycle(factory, traits));
  describe("recall", () => testRecall(factory));
}
