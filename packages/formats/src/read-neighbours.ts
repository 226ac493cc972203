import { blocksOf, type MatrixBlock } from "./binary/matrix.ts";
import { badFile } from "./errors.ts";
import type { ByteSource } from "./io/byte-source.ts";
import { openNeighbourMatrix } from "./open.ts";

/** Ground truth: the ids of the `k` nearest rows for each of `count` queries. */
export interface Neighbours {
  count: number;
  k: number;
  /** Row-major, `count * k` of them. */
  ids: BigUint64Array;
}

export async function readNeighbours(path: string | ByteSource): Promise<Neighbours> {
  const matrix = await openNeighbourMatrix(path);
  const { name, type, dimension: k } = matrix;
  const blocks: MatrixBlock[] = [];
  try {
    if (type.startsWith("float")) {
      throw badFile(
        name,
        `it holds ${type} values, not ids; give the ground truth's neighbours, saved as integers`,
      );
    }
    for await (const block of blocksOf(matrix, Infinity)) blocks.push(block);
  } finally {
    await matrix.close();
  }

  const count = blocks.reduce((sum, block) => sum + block.count, 0);
  const ids = new BigUint64Array(count * k);
  let filled = 0;
  for (const { numbers } of blocks) {
    for (const id of numbers) {
      if (id < 0) {
        const problem = `${id} is not an id; give ground truth with ${k} real neighbours for every query`;
        throw badFile(name, problem, `row ${Math.floor(filled / k)}`);
      }
      ids[filled++] = BigInt(id);
    }
  }
  return { count, k, ids };
}
