import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { isMet } from "../checks.ts";
import { type Index, OURS, type Peer, type SearchRequest } from "../contenders/contender.ts";
import type { Dataset } from "../datasets.ts";
import { judge } from "../peers/equal-recall.ts";
import { TARGETS } from "../peers/part.ts";
import { BATCH, K, LONE } from "./modes.ts";
import { chooseFinalists, type Heat, raceAtRecall, shelvedTeam, type Team } from "./race.ts";
import { Shelf } from "./shelf.ts";
import { untried } from "./trials.ts";

const COUNT = 10;
const trueIds = BigUint64Array.from({ length: COUNT * K }, (_, id) => BigInt(id));
const truth = { count: COUNT, width: K, ids: trueIds };
const dataset: Dataset = {
  name: "photo-sift",
  metric: "l2",
  files: { base: "", queries: "" },
  queries: { count: COUNT, dimension: 16, vectors: new Uint8Array() },
  truth,
};

interface Costs {
  batch: number;
  lone?: number;
  ceiling?: number;
}

/** Finds `nprobe` per cent of the neighbours, up to `ceiling`, in `nprobe * cost` made-up seconds. */
function fakeIndex(spec: string, { batch, lone = batch, ceiling = 100 }: Costs): Index {
  const searchAt =
    (cost: number) =>
    async ({ setting }: SearchRequest) => {
      const nprobe = setting.params?.nprobe ?? 0;
      const ids = trueIds.slice().fill(999n, Math.min(nprobe, ceiling));
      const offsets = Uint32Array.from({ length: COUNT + 1 }, (_, query) => query * K);
      return { value: { ids, offsets }, seconds: nprobe * cost, cpuSeconds: nprobe * cost };
    };
  return {
    spec,
    label: spec,
    dials: () => [{ guess: 50, last: 100, settingAt: (nprobe) => ({ params: { nprobe } }) }],
    searchBatch: searchAt(batch),
    searchEach: searchAt(lone),
  };
}

function fakeTeam(name: string, indexes: Index[]): Team {
  const contender = { name, description: name, grid: [], close: async () => {} };
  return { contender, subjects: indexes.map(untried) };
}

async function race(teams: Team[]): Promise<Heat[]> {
  const rules = { truth, rounds: 2 };
  return Promise.all(TARGETS.map((target) => raceAtRecall(teams, target, [BATCH, LONE], rules)));
}

beforeEach(() => {
  vi.spyOn(process.stderr, "write").mockReturnValue(true);
});

test("a library is represented by its fastest index for each recall and way of sending", async () => {
  const heats = await race([
    fakeTeam(OURS, [fakeIndex("auto", { batch: 2, lone: 10 })]),
    fakeTeam("Faiss", [
      fakeIndex("fine", { batch: 8, lone: 40 }),
      fakeIndex("coarse", { batch: 5, lone: 12, ceiling: 92 }),
      fakeIndex("graph", { batch: 20 }),
    ]),
    fakeTeam("other", [fakeIndex("only", { batch: 18 })]),
  ]);

  for (const { target, finishes } of heats) {
    expect(new Set(finishes.map(({ recall }) => recall))).toEqual(new Set([target]));
  }
  const checks = judge(heats, ["Faiss", "other"], "photo-sift");
  expect(checks.map(({ value }) => Number(value.toFixed(3)))).toEqual([
    2.5, 4, 4, 9, 9, 9, 1.2, 1.8, 1.8, 0,
  ]);
  expect(checks.filter((check) => !isMet(check)).map(({ name }) => name)).toEqual([
    "recall 0.9, batch: queries/s ÷ Faiss's",
    "recall 0.9, one at a time: queries/s ÷ the fastest peer's",
  ]);
  const graph = heats[1]?.finishes.find(({ library, mode }) => library === "Faiss" && mode.callers);
  expect(graph?.spec).toBe("graph");
});

test("a recall that nearfield cannot reach is a missed target", async () => {
  const heats = await race([
    fakeTeam(OURS, [fakeIndex("auto", { batch: 1, ceiling: 97 })]),
    fakeTeam("Faiss", [fakeIndex("fine", { batch: 10 })]),
  ]);
  expect(judge(heats, ["Faiss"], "glove").slice(0, 3).map(isMet)).toEqual([true, true, false]);
});

test("a shelf spares a later run all building and tuning, until the peer changes", async () => {
  const root = await mkdtemp(join(tmpdir(), "nearfield-shelf-"));
  onTestFinished(() => rm(root, { recursive: true }));

  async function tuneAs(version: string, description: string) {
    const peer = {
      name: "peer",
      version,
      description,
      grid: ["IVF1(Flat)", "other"],
      store: vi.fn(async () => {}),
      restore: vi.fn(async () => {}),
      index: (spec) => fakeIndex(spec, { batch: spec === "other" ? 1 : 3 }),
      close: async () => {},
    } satisfies Peer;
    const team = await shelvedTeam(peer, new Shelf(root, dataset));
    const finalists = await chooseFinalists([team], 0.95, [BATCH], truth);
    expect(finalists).toMatchObject([
      { index: { spec: "other" }, setting: { params: { nprobe: 95 } } },
    ]);
    return { built: peer.store.mock.calls.length, searched: peer.restore.mock.calls.length };
  }

  expect(await tuneAs("1", "AVX512")).toEqual({ built: 2, searched: 2 });
  expect(await tuneAs("1", "AVX512")).toEqual({ built: 0, searched: 0 });
  expect(await tuneAs("1", "AVX2")).toEqual({ built: 0, searched: 2 });
  expect(await tuneAs("2", "AVX2")).toEqual({ built: 2, searched: 2 });
});
