import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { openVectorFile } from "@nearfield/formats";
import { expect, test } from "vitest";
import { temporaryFolder } from "../testing/workspace.ts";
import { type NeighbourProgress, streamNeighbours } from "./stream-neighbours.ts";

const K = 20;
const ROWS = 1900;
/** Sorted, so that the late ranges hold all the neighbours of some queries; and with many ties. */
const base = Array.from({ length: 2000 }, (_, row) => [row >> 3, (row * 7) % 5]);
const queries = [0, 100, 200, 255].map((x) => [x, 2]);

const expected = queries.flatMap(([qx = 0, qy = 0]) =>
  base
    .slice(0, ROWS)
    .map(([x = 0, y = 0], id) => ({ id, distance: (x - qx) ** 2 + (y - qy) ** 2 }))
    .sort((a, b) => a.distance - b.distance || a.id - b.id)
    .slice(0, K)
    .map(({ id }) => BigInt(id)),
);

test.each(["bvecs", "bvecs.gz"])(
  "the neighbours in a prefix of a %s file are exact, however often the work is resumed",
  async (extension) => {
    const path = join(await temporaryFolder(), `base.${extension}`);
    const bytes = Uint8Array.from(base.flatMap((row) => [2, 0, 0, 0, ...row]));
    await writeFile(path, extension.endsWith("gz") ? gzipSync(bytes) : bytes);
    const batch = { count: 4, dimension: 2, vectors: Uint8Array.from(queries.flat()) };

    let from: NeighbourProgress | undefined;
    for (const [stopAt, rangeRows] of [
      [300, 64],
      [1000, 50],
      [Infinity, 70],
    ] as const) {
      const file = await openVectorFile(path);
      const options = {
        k: K,
        metric: "l2",
        rows: ROWS,
        rangeBytes: rangeRows * 128,
        from,
      } as const;
      for await (from of streamNeighbours(file, batch, options)) if (from.rows >= stopAt) break;
      await file.close();
    }
    expect(from?.rows).toBe(ROWS);
    expect([...(from?.hits.ids ?? [])]).toEqual(expected);
  },
);
