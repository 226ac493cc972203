import { bytesOf, type GraphPage, type IdType } from "@nearfield/common";
import { npyHeader } from "../binary/npy-header.ts";
import { badFile } from "../errors.ts";
import { createFileWriter, type Encoder, type FileWriter, formatOf } from "../io/file-writer.ts";

/** One matrix of a graph. Parquet, as a file of `neighbours`, holds all three. */
export type GraphColumn = keyof GraphPage;
export type GraphWriter = FileWriter<GraphPage>;

interface GraphFile {
  path: string;
  column: GraphColumn;
  idType: IdType;
}

type GraphEncoder = Encoder<GraphPage>;

function valuesOf(page: GraphPage, column: GraphColumn): BigUint64Array | Float32Array {
  const values = page[column];
  if (Array.isArray(values)) throw new RangeError("string ids were refused at the start");
  return values;
}

function checkIdType({ path, column, idType }: GraphFile): void {
  if (column === "distances" || idType !== "string") return;
  throw badFile(path, "this format cannot hold string ids; write the graph to .parquet instead");
}

function npyEncoder(file: GraphFile): GraphEncoder {
  checkIdType(file);
  let width = 0;
  return {
    header: (rows) => npyHeader(file.column === "distances" ? "<f4" : "<u8", rows, width),
    *encode(page) {
      const values = valuesOf(page, file.column);
      width = values.length / page.ids.length;
      yield bytesOf(values);
    },
  };
}

/** Each row is its length, and then its values in 32 bits. */
function vecsEncoder(file: GraphFile): GraphEncoder {
  checkIdType(file);
  return {
    *encode(page) {
      const values = valuesOf(page, file.column);
      const halves = new Int32Array(values.buffer, values.byteOffset, values.byteLength / 4);
      const step = values.BYTES_PER_ELEMENT / 4;
      const width = values.length / page.ids.length;
      const words = new Int32Array(page.ids.length + values.length);
      for (let at = 0, from = 0; at < words.length; ) {
        words[at++] = width;
        for (const end = at + width; at < end; from += step) {
          const word = halves[from] ?? 0;
          if (step === 2 && (word < 0 || halves[from + 1] !== 0)) {
            const problem = `id ${values[from / 2]} is above ${2 ** 31 - 1}, the most that .ivecs holds`;
            throw badFile(file.path, `${problem}; write to .npy or .parquet instead`);
          }
          words[at++] = word;
        }
      }
      yield bytesOf(words);
    },
  };
}

type Formats = [string, (file: GraphFile) => GraphEncoder | Promise<GraphEncoder>][];

const ID_FORMATS: Formats = [
  [".ivecs", vecsEncoder],
  [".npy", npyEncoder],
];

const FORMATS: Record<GraphColumn, Formats> = {
  ids: ID_FORMATS,
  neighbours: [
    ...ID_FORMATS,
    [".parquet", async ({ idType }) => (await import("./parquet-graph.ts")).parquetGraph(idType)],
  ],
  distances: [
    [".fvecs", vecsEncoder],
    [".npy", npyEncoder],
  ],
};

/** Writes in the format that the extension of `path` names. No page may be empty. */
export async function createGraphWriter(
  path: string,
  column: GraphColumn,
  idType: IdType,
): Promise<GraphWriter> {
  const create = formatOf(path, new Map(FORMATS[column]), `a graph's ${column}`);
  return createFileWriter(path, await create({ path, column, idType }), ({ ids }) => ids.length);
}
