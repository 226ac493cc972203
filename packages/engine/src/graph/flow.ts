// The steps of NN-Descent as MapReduce; docs/knn-graph.md describes them.
//
// A phase is a few steps and then a summary. A job that is run again reads the summaries and passes
// over their phases, so what only those phases needed can be deleted as it goes.

import { type GraphReport, hasCode, type Progress } from "@nearfield/common";
import type { GraphPlan, StageName } from "@nearfield/native";
import { type BuildWork, runTogether } from "../build/builder.ts";
import type { InputRange } from "../build/input-range.ts";
import type { GraphTask } from "./graph-task.ts";
import { type Inbox, inbox, only, readFacts, type Senders, type TaskFacts } from "./shuffle.ts";

/** The paper's delta: the last round is the first to change less than this share of all entries. */
const STOP_SHARE = 0.001;
const MOST_ROUNDS = 30;
/** What each task counts for in its step's progress. */
const TASK_SIZE = 100;

/** What one task of a step works on. */
interface Share {
  index: number;
  inputs: Inbox[];
  range?: InputRange;
}

interface Step extends Senders {
  facts: TaskFacts[];
}

interface Summary {
  changes: number;
  evaluations: number;
  sentBytes: number;
}

export function resultSenders(folder: string, partitions: number): Senders {
  return { prefix: `${folder}sort-`, first: 0, count: partitions };
}

function total<Name extends string>(items: readonly Record<Name, number>[], name: Name): number {
  return items.reduce((sum, item) => sum + item[name], 0);
}

function summaryOf(...steps: Step[]): Summary {
  const facts = steps.flatMap((step) => step.facts);
  return {
    changes: total(facts, "changes"),
    evaluations: total(facts, "evaluations"),
    sentBytes: total(facts, "sentBytes"),
  };
}

export class GraphFlow {
  #partitions = 0;

  constructor(
    private readonly work: BuildWork,
    private readonly plan: GraphPlan,
  ) {}

  async run(
    ranges: readonly InputRange[],
    resultFolder: string,
  ): Promise<Omit<GraphReport, "snapshot">> {
    const { rows, k, listSize } = this.plan;
    const placed = await this.#phase("placed", () => this.#place(ranges));
    this.#partitions = placed.partitions;
    const summaries: Summary[] = [placed];
    let round = 0;
    for (; ; round++) {
      const summary = await this.#phase(`round-${round}`, () => this.#round(round));
      summaries.push(summary);
      const hasSettled = round > 0 && summary.changes < STOP_SHARE * rows * listSize;
      if (placed.isExact || hasSettled || round === MOST_ROUNDS) break;
    }
    summaries.push(await this.#phase("sorted", () => this.#sort(round, resultFolder)));
    return {
      rows,
      k,
      partitions: this.#partitions,
      rounds: round,
      evaluations: total(summaries, "evaluations"),
      shuffleBytes: total(summaries, "sentBytes"),
    };
  }

  async #place(ranges: readonly InputRange[]) {
    let rows = 0;
    const byRange = ranges.map((range) => {
      rows += range.rows;
      return { index: rows - range.rows, range };
    });
    const step = (name: StageName, shown: Progress["step"], folder: string, shares: Share[]) =>
      this.#step(name, shown, this.#folder(folder), shares);
    const sample = await step(
      "sample",
      "sample",
      "input",
      byRange.map((share) => ({ ...share, inputs: [] })),
    );
    const train = await step("train", "train", "input", [
      { index: 0, inputs: [inbox(sample, "sample")] },
    ]);
    const assign = await step(
      "assign",
      "map",
      "input",
      byRange.map((share) => ({ ...share, inputs: [inbox(train, "cells")] })),
    );
    const layout = await step("layout", "map", "rows", [
      { index: 0, inputs: [inbox(sample, "sampledIds"), inbox(assign, "cellSizes")] },
    ]);
    const { regions = [], isExact = false } = layout.facts[0] ?? {};
    this.#partitions = regions.length / 2;
    const place = await step(
      "place",
      "reduce",
      "rows",
      this.#eachPartition((own) => [
        inbox(assign, "assigned", regions[2 * own], regions[2 * own + 1]),
      ]),
    );
    const summary = summaryOf(sample, train, assign, layout, place);
    return { ...summary, partitions: this.#partitions, isExact };
  }

  async #round(round: number): Promise<Summary> {
    await this.#discardBefore(round);
    const folder = this.#folder(`round-${round}`);
    const step = (name: StageName, shares: Share[], to = folder) =>
      this.#step(name, `round ${round} ${name}`, to, shares, round);
    const placed = this.#senders("rows", "place");
    const merged = this.#listSenders(round - 1);
    const lists = (own: number) => (round > 0 ? [inbox(only(merged, own), "lists", own)] : []);
    const rowsOf = (own: number) => [inbox(only(placed, own), "vectors", own), ...lists(own)];

    if (this.#partitions === 1) {
      const inputs = [...rowsOf(0), ...(round > 0 ? [] : [inbox(placed, "visits", 0)])];
      const to = this.#folder(`lists-${round}`);
      return summaryOf(
        await this.#step("round", `round ${round} join`, to, [this.#share(0, inputs)], round),
      );
    }
    const plan = await step(
      "plan",
      this.#eachPartition((own) => [
        ...lists(own),
        round > 0 ? inbox(merged, "links", own) : inbox(placed, "visits", own),
      ]),
    );
    const fetch = await step(
      "fetch",
      this.#exchange((own) => [...rowsOf(own), inbox(plan, "requests", own)]),
    );
    const batches = plan.facts.flatMap(({ batches: count }, own) =>
      Array.from({ length: count }, (_, batch) => {
        const address = batch * this.#partitions + own;
        const joins = inbox(only(plan, own), "joins", address);
        return this.#share(own, [joins, ...rowsOf(own), inbox(fetch, "fetched", address)]);
      }),
    );
    const join = await step("join", batches);
    const merge = await step(
      "merge",
      this.#eachPartition((own) => [...lists(own), inbox(join, "offers", own)]),
      this.#folder(`lists-${round}`),
    );
    return summaryOf(plan, fetch, join, merge);
  }

  async #sort(lastRound: number, resultFolder: string): Promise<Summary> {
    await this.#discardBefore(lastRound + 1);
    const step = (name: StageName, shares: Share[], to = this.#folder("labels")) =>
      this.#step(name, "sort", to, shares);
    const merged = this.#listSenders(lastRound);
    const lists = (own: number) => inbox(only(merged, own), "lists", own);
    const ids = (own: number) => inbox(only(this.#senders("rows", "place"), own), "ids", own);

    const ask = await step(
      "ask",
      this.#exchange((own) => [lists(own)]),
    );
    const tell = await step(
      "tell",
      this.#exchange((own) => [ids(own), inbox(ask, "requests", own)]),
    );
    const label = await step(
      "label",
      this.#eachPartition((own) => [ids(own), inbox(tell, "fetchedIds", own), lists(own)]),
    );
    await step(
      "sort",
      this.#eachPartition((own) => [inbox(label, "labelled", own)]),
      resultFolder,
    );
    return summaryOf(ask, tell, label);
  }

  #phase<T>(name: string, run: () => Promise<T>): Promise<T> {
    const { store, keys, remember } = this.work;
    const key = keys.graph(name);
    return remember(key, run).catch(async (error: unknown) => {
      // Another run of this job has finished the phase, and deleted its inputs.
      if (!hasCode(error, "data_loss") || (await store.size(key)) === undefined) throw error;
      return remember(key, run);
    });
  }

  async #step(
    name: StageName,
    shown: Progress["step"],
    folder: string,
    shares: readonly Share[],
    round = 0,
  ): Promise<Step> {
    const senders = { prefix: `${folder}${name}-`, first: 0, count: shares.length };
    const tasks = shares.map(
      ({ index, inputs, range }, place): GraphTask => ({
        kind: "graph",
        output: `${senders.prefix}${place}`,
        stage: { name, plan: this.plan, round, index },
        inputs,
        range,
      }),
    );
    const sizes = tasks.map(() => TASK_SIZE);
    await runTogether(this.work, tasks, { step: shown, unit: "steps", sizes });
    return { ...senders, facts: await readFacts(this.work.store, senders) };
  }

  #share(partition: number, inputs: Inbox[]): Share {
    const layout = inbox(only(this.#senders("rows", "layout"), 0), "layout");
    return { index: partition, inputs: [layout, ...inputs] };
  }

  #eachPartition(inputsOf: (partition: number) => Inbox[]): Share[] {
    return Array.from({ length: this.#partitions }, (_, own) => this.#share(own, inputsOf(own)));
  }

  /** For a step that only serves other partitions. */
  #exchange(inputsOf: (partition: number) => Inbox[]): Share[] {
    return this.#partitions > 1 ? this.#eachPartition(inputsOf) : [];
  }

  #folder(name: string): string {
    return `${this.work.keys.graph(`of-${name}`)}/`;
  }

  #senders(folder: string, stage: StageName): Senders {
    return { prefix: `${this.#folder(folder)}${stage}-`, first: 0, count: this.#partitions };
  }

  #listSenders(round: number): Senders {
    return this.#senders(`lists-${round}`, this.#partitions === 1 ? "round" : "merge");
  }

  async #discardBefore(round: number): Promise<void> {
    const { store } = this.work;
    for (const name of round === 0 ? ["input"] : [`round-${round - 1}`, `lists-${round - 2}`]) {
      await store.delete((await store.list(this.#folder(name))).map(({ key }) => key));
    }
  }
}
