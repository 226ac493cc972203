import { readWhole } from "@nearfield/formats";
import { expect, test } from "vitest";
import { openVectors } from "../../build/input-file.ts";
import { exported } from "../mirror.ts";
import { type DatabaseFactory, failure, NAME, Workspace } from "../workspace.ts";

export function testGeneratedRows(factory: DatabaseFactory): void {
  test("generated rows are imported and trained on, with nothing uploaded", async () => {
    const { db } = await Workspace.create(factory);
    const steps = new Set<string>();
    const { info } = await db.import(NAME, ["generated:sift:300", "generated:sift:20:7"], {
      index: "IVF4,SQ8",
      train: "generated:sift:1k:2",
      onProgress: ({ step }) => steps.add(step),
    });
    expect(info).toMatchObject({ dimension: 128, index: "IVF4,SQ8" });
    expect(steps).not.toContain("upload");

    const first = await readWhole(await openVectors("generated:sift:300:0"));
    const second = await readWhole(await openVectors("generated:sift:20:7"));
    const rows = await exported(await db.collection(NAME));
    expect(rows.flatMap(({ vector = [] }) => [...vector])).toEqual([
      ...first.vectors,
      ...second.vectors,
    ]);
  });

  test("an import of generated rows is refused for a bad name, too many rows, or a column", async () => {
    const { db } = await Workspace.create(factory);
    const refusal = (...args: Parameters<typeof db.import>) =>
      failure(db.import(...args), "invalid_argument");
    expect(await refusal(NAME, "generated:deep:1k")).toContain("write generated:sift:ROWS");
    expect(await refusal(NAME, "generated:sift:11B")).toContain("from 1 to 10B");
    expect(await refusal(NAME, "generated:sift:9", { train: "generated:sift" })).toContain("ROWS");
    expect(await refusal(NAME, ["generated:sift:6B", "generated:sift:6B:1"])).toContain(
      "at most 10000000000 rows",
    );
    expect(await refusal(NAME, "generated:sift:9", { idColumn: "id" })).toContain("--id-column");
    await failure(db.collection(NAME), "not_found");
  });
}
