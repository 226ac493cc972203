import { expect, test, vi } from "vitest";
import { isMet } from "../checks.ts";
import type { Contender, Index } from "../contenders/contender.ts";
import type { Dataset } from "../datasets.ts";
import { race } from "./race.ts";
import { judge } from "./verdict.ts";

const [COUNT, K] = [10, 10];
const trueIds = BigUint64Array.from({ length: COUNT * K }, (_, id) => BigInt(id));
const dataset: Dataset = {
  name: "photo-sift",
  metric: "l2",
  files: { base: "", queries: "" },
  queries: { count: COUNT, dimension: 16, vectors: new Uint8Array() },
  truth: { count: COUNT, width: K, ids: trueIds },
};

/** Finds `nprobe` per cent of the neighbours, up to `ceiling`, in `nprobe * cost` made-up seconds. */
function fakeIndex(spec: string, cost: number, ceiling: number): Index {
  return {
    spec,
    label: spec,
    dials: () => [{ guess: 50, last: 100, settingAt: (nprobe) => ({ params: { nprobe } }) }],
    async searchBatch({ setting, threads }) {
      const nprobe = setting.params?.nprobe ?? 0;
      const ids = trueIds.slice().fill(999n, Math.min(nprobe, ceiling));
      const offsets = Uint32Array.from({ length: COUNT + 1 }, (_, query) => query * K);
      return { value: { ids, offsets }, seconds: (nprobe * cost) / threads };
    },
    searchEach: async () => ({ value: [cost], seconds: cost }),
  };
}

function fakeContender(name: string, indexes: Index[], buildSeconds: number): Contender {
  return {
    name,
    description: name,
    grid: indexes.map(({ spec }) => spec),
    build: async (spec) => ({
      value: indexes.find((index) => index.spec === spec) ?? fakeIndex(spec, buildSeconds, 100),
      seconds: buildSeconds,
    }),
    close: async () => {},
  };
}

test("at each recall, a library is represented by its fastest index that reaches it", async () => {
  vi.spyOn(process.stderr, "write").mockReturnValue(true);
  const ours = fakeContender("nearfield", [fakeIndex("auto", 5, 100)], 2);
  const peer = fakeContender("peer", [fakeIndex("fine", 10, 100), fakeIndex("coarse", 6, 92)], 10);
  const results = await race(dataset, [ours, peer], 2);

  for (const { target, finishes } of results.equalRecall) {
    expect(new Set(finishes.map(({ recall }) => recall))).toEqual(new Set([target]));
  }
  const checks = judge(results, "peer");
  expect(checks.map(({ value }) => Number(value.toFixed(3)))).toEqual([
    1.2, 2, 2, 1.2, 2, 2, 5, 0, 0.2, 2,
  ]);
  expect(checks.filter((check) => !isMet(check)).map(({ name }) => name)).toEqual([
    "recall 0.9, batch: queries/s ÷ peer's",
  ]);
});

test("a recall that nearfield cannot reach is a missed target", async () => {
  const ours = fakeContender("nearfield", [fakeIndex("auto", 1, 97)], 1);
  const peer = fakeContender("peer", [fakeIndex("fine", 10, 100)], 10);
  const checks = judge(await race(dataset, [ours, peer], 1), "peer");
  expect(checks.slice(0, 3).map(isMet)).toEqual([true, true, false]);
});
