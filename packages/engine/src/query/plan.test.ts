import { expect, onTestFinished, test, vi } from "vitest";
import { open } from "../index.ts";
import { at, clustered } from "../testing/data.ts";
import { Workspace } from "../testing/workspace.ts";
import { LocalShards } from "./local-shards.ts";

test.each([
  { codesOnly: false, scan: { exact: true } },
  { codesOnly: true, scan: { everyCell: true, params: { epsilon0: 64 } } },
])("a recall of 1 avoids ADSampling's test (codes-only: $codesOnly)", async (given) => {
  const space = await Workspace.create((folder) => open(folder, { threads: 1, upkeep: false }));
  const rows = clustered(400, { dimension: 48 });
  const { codesOnly } = given;
  const collection = await space.importVectors(rows, { index: "IVF4,ADS", codesOnly });
  const search = vi.spyOn(LocalShards.prototype, "search");
  onTestFinished(() => search.mockRestore());

  await collection.search(at(rows, 0), { recall: 1 });
  expect(search.mock.lastCall?.[2]).toMatchObject(given.scan);
  await collection.search(at(rows, 0), { params: { epsilon0: 1.5 } });
  expect(search.mock.lastCall?.[2]).toMatchObject({ exact: false, params: { epsilon0: 1.5 } });
});
