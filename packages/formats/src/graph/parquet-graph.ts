import type { GraphPage, Id, IdType } from "@nearfield/common";
import type { Encoder } from "../io/file-writer.ts";
import { GROUP_VALUES, idValueType, listOf, ParquetStream } from "../io/parquet-stream.ts";

/** Row groups have a fixed size, so the file does not depend on how the rows came in pages. */
export function parquetGraph(idType: IdType): Encoder<GraphPage> {
  const stream = new ParquetStream([
    { name: "root", num_children: 3 },
    { name: "id", repetition_type: "REQUIRED", ...idValueType(idType) },
    ...listOf("neighbours", idValueType(idType)),
    ...listOf("distances", { type: "FLOAT" }),
  ]);
  let group: { id: Id; neighbours: Id[]; distances: number[] }[] = [];

  function flush(): Uint8Array {
    const names = ["id", "neighbours", "distances"] as const;
    const columns = names.map((name) => ({
      name,
      data: group.map((row) => row[name]),
      encoding: "PLAIN" as const,
    }));
    const bytes = group.length > 0 ? stream.writeGroup(columns) : new Uint8Array();
    group = [];
    return bytes;
  }

  return {
    *encode({ ids, neighbours, distances }) {
      const k = distances.length / ids.length;
      for (const [row, id] of ids.entries()) {
        group.push({
          id,
          neighbours: Array.from<Id>(neighbours.slice(row * k, (row + 1) * k)),
          distances: Array.from(distances.subarray(row * k, (row + 1) * k)),
        });
        if (group.length * (2 * k + 1) >= GROUP_VALUES) yield flush();
      }
    },
    footer: () => Buffer.concat([flush(), stream.finish()]),
  };
}
