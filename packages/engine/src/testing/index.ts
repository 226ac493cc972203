import { IS_THOROUGH } from "@nearfield/test-servers/depth";
import { describe } from "vitest";
import { testAppends, testGrowth } from "./behaviour/appends.ts";
import { testAttributes } from "./behaviour/attributes.ts";
import { testByteBudgets } from "./behaviour/byte-budgets.ts";
import { testClassification } from "./behaviour/classification.ts";
import { testCollections } from "./behaviour/collections.ts";
import { testConcurrency } from "./behaviour/concurrency.ts";
import { testDegenerateInput } from "./behaviour/degenerate-input.ts";
import { testFilters, testFiltersOnRealRows } from "./behaviour/filters.ts";
import { testGeneratedRows } from "./behaviour/generated-rows.ts";
import { testGraphs } from "./behaviour/graphs.ts";
import { testIds } from "./behaviour/ids.ts";
import { testFirstTraining, testIndexes } from "./behaviour/indexes.ts";
import { testLifecycle } from "./behaviour/lifecycle.ts";
import { testClustering, testRadius } from "./behaviour/radius.ts";
import { testRecall, testRecallOnRealRows } from "./behaviour/recall.ts";
import { testRefiners } from "./behaviour/refiners.ts";
import { testRefusals } from "./behaviour/refusals.ts";
import { testShortLists } from "./behaviour/short-lists.ts";
import { testSubspaces } from "./behaviour/subspaces.ts";
import { testTies } from "./behaviour/ties.ts";
import { testTrainingQueries } from "./behaviour/training-queries.ts";
import { testUpkeep } from "./behaviour/upkeep.ts";
import { testWrites } from "./behaviour/writes.ts";
import type { DatabaseFactory, Traits } from "./workspace.ts";

export {
  type DatabaseFactory,
  failure,
  forgetHistory,
  NAME,
  temporaryFolder,
  Workspace,
} from "./workspace.ts";

/** Declares the tests that every `Database` must pass, embedded or behind a server. */
export function testDatabaseBehaviour(factory: DatabaseFactory, traits: Traits = {}): void {
  describe("collections", () => testCollections(factory));
  describe("cancelling and closing", () => testLifecycle(factory, traits));
  // A server on the embedded engine adds nothing but its API, which a cluster's run goes through.
  if (traits.sharesEngine && !IS_THOROUGH) return;
  // These rest on the core and the build alone, which are the same behind any server.
  if (!traits.remote) {
    describe("first training", () => testFirstTraining(factory));
    describe("degenerate input", () => testDegenerateInput(factory));
    describe("growth", () => testGrowth(factory));
    describe("recall on real rows", () => testRecallOnRealRows(factory));
  }
  // These also rest on how a query is spread over shards, which a cluster does in its own way.
  if (!traits.sharesEngine) {
    describe("indexes", () => testIndexes(factory, traits));
    describe("short lists", () => testShortLists(factory, traits));
    describe("subspaces", () => testSubspaces(factory));
    describe("ties", () => testTies(factory, traits));
  }
  if (!traits.remote || (IS_THOROUGH && !traits.sharesEngine)) {
    describe("filters on real rows", () => testFiltersOnRealRows(factory));
  }
  describe("training queries", () => testTrainingQueries(factory));
  describe("refiners", () => testRefiners(factory));
  describe("byte budgets", () => testByteBudgets(factory));
  describe("ids", () => testIds(factory, traits));
  describe("appends", () => testAppends(factory, traits));
  describe("generated rows", () => testGeneratedRows(factory));
  describe("writes", () => testWrites(factory, traits));
  describe("attributes", () => testAttributes(factory, traits));
  describe("filters", () => testFilters(factory, traits));
  describe("classification", () => testClassification(factory));
  describe("several writers", () => testConcurrency(factory, traits));
  describe("upkeep", () => testUpkeep(factory, traits));
  describe("graphs", () => testGraphs(factory));
  describe("radius", () => testRadius(factory, traits));
  describe("clustering", () => testClustering(factory));
  describe("refusals", () => testRefusals(factory, traits));
  describe("recall", () => testRecall(factory));
}
