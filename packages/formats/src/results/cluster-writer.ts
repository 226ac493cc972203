import { bytesOf, type Id, type IdArray, type IdType } from "@nearfield/common";
import { npyHeader } from "../binary/npy-header.ts";
import {
  createFileWriter,
  type Encoder,
  type FileWriter,
  formatOf,
  textChunks,
} from "../io/file-writer.ts";
import { csvId } from "./hit-text.ts";

interface Labelled {
  ids: IdArray;
  labels: Int32Array;
}

export type ClusterWriter = FileWriter<Labelled>;
type LabelEncoder = Encoder<Labelled>;

function textEncoder(header: string, line: (id: Id, label: number) => string): LabelEncoder {
  return {
    header: () => Buffer.from(header),
    encode: ({ ids, labels }) =>
      textChunks(ids.length, (row) => line(ids[row] as Id, labels[row] ?? 0)),
  };
}

function npyEncoder(): LabelEncoder {
  return { header: (rows) => npyHeader("<i4", rows), encode: ({ labels }) => [bytesOf(labels)] };
}

/** Each row is its length, which is 1, and its label. */
function ivecsEncoder(): LabelEncoder {
  return {
    encode: ({ labels }) => [
      bytesOf(
        new Int32Array(2 * labels.length).map((_, at) => (at % 2 ? (labels[at >> 1] ?? 0) : 1)),
      ),
    ],
  };
}

async function parquetEncoder(idType: IdType): Promise<LabelEncoder> {
  const { GROUP_VALUES, idValueType, ParquetStream } = await import("../io/parquet-stream.ts");
  const stream = new ParquetStream([
    { name: "root", num_children: 2 },
    { name: "id", repetition_type: "REQUIRED", ...idValueType(idType) },
    { name: "label", repetition_type: "REQUIRED", type: "INT32" },
  ]);
  return {
    *encode({ ids, labels }) {
      for (let start = 0; start < ids.length; start += GROUP_VALUES / 2) {
        const end = start + GROUP_VALUES / 2;
        yield stream.writeGroup([
          { name: "id", data: Array.from<Id>(ids.slice(start, end)), encoding: "PLAIN" },
          { name: "label", data: Array.from(labels.subarray(start, end)), encoding: "PLAIN" },
        ]);
      }
    },
    footer: () => stream.finish(),
  };
}

const FORMATS = new Map<string, (idType: IdType) => LabelEncoder | Promise<LabelEncoder>>([
  [".npy", npyEncoder],
  [".ivecs", ivecsEncoder],
  [".csv", () => textEncoder("id,label\n", (id, label) => `${csvId(id)},${label}\n`)],
  [
    ".jsonl",
    () => textEncoder("", (id, label) => `${JSON.stringify({ id: String(id), label })}\n`),
  ],
  [".parquet", parquetEncoder],
]);

/** Writes in the format that the extension of `path` names. `.npy` and `.ivecs` hold no ids. */
export async function createClusterWriter(path: string, idType: IdType): Promise<ClusterWriter> {
  const encoder = await formatOf(path, FORMATS, "labels")(idType);
  return createFileWriter(path, encoder, ({ ids }) => ids.length);
}
