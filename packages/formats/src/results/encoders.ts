import { type BatchResult, bytesOf, type IdType } from "@nearfield/common";
import { npyHeader } from "../binary/npy-header.ts";
import { badFile, plural } from "../errors.ts";
import { type Encoder, textChunks } from "../io/file-writer.ts";
import {
  endsIn,
  formatCsvHeader,
  formatCsvLines,
  formatJsonLine,
  queryCountOf,
  type ResultPart,
} from "./hit-text.ts";

export interface ResultOptions {
  /** Absent for a radius search. */
  k?: number;
  idType: IdType;
  /** The attributes that get a column in a .csv file. */
  attributeNames?: readonly string[];
}

type ResultEncoder = Encoder<ResultPart>;
type EncoderFactory = (path: string, options: ResultOptions) => ResultEncoder;

const USE_TEXT = "write to .csv or .jsonl instead";
const MAX_INT32 = 2n ** 31n - 1n;

function textEncoder(
  header: string,
  format: (result: ResultPart, index: number, query: number) => string,
): ResultEncoder {
  return {
    header: () => Buffer.from(header),
    encode: (result, firstQuery) =>
      textChunks(queryCountOf(result), (index) => format(result, index, firstQuery + index)),
  };
}

function noStringIds(path: string): Error {
  return badFile(path, `this format cannot hold string ids; ${USE_TEXT}`);
}

/** The ids of each query in `result`. */
function idRowsOf(path: string, result: BatchResult): BigUint64Array[] {
  const { ids, offsets } = result;
  if (Array.isArray(ids)) throw noStringIds(path);
  return Array.from({ length: queryCountOf(result) }, (_, index) =>
    ids.subarray(offsets[index], offsets[index + 1]),
  );
}

/** Each row states its own length, so a query with fewer than k hits needs no filler. */
function ivecsEncoder(path: string, { idType }: ResultOptions): ResultEncoder {
  if (idType === "string") throw noStringIds(path);
  /** The ids so far of a query that spans parts. Its length comes first, so they have to wait. */
  let waiting: Int32Array[] = [];
  return {
    header: () => new Uint8Array(0),
    *encode(result, firstQuery) {
      const rows = idRowsOf(path, result);
      const words = new Int32Array(rows.reduce((sum, row) => sum + 1 + row.length, 0));
      let filled = 0;
      for (const [index, row] of rows.entries()) {
        words[filled++] = row.length;
        for (const id of row) {
          if (id > MAX_INT32) {
            const problem = `id ${id} is above ${MAX_INT32}, the most that .ivecs holds`;
            throw badFile(
              path,
              `${problem}; write to .npy, .csv or .jsonl instead`,
              `query ${firstQuery + index}`,
            );
          }
          words[filled++] = Number(id);
        }
      }
      let start = 0;
      if (waiting.length > 0) {
        start = 1 + (words[0] ?? 0);
        waiting.push(words.subarray(1, start));
        if (!endsIn(result, 0)) return;
        yield bytesOf(Int32Array.of(waiting.reduce((sum, ids) => sum + ids.length, 0)));
        yield* waiting.map(bytesOf);
      }
      const end = result.continues ? filled - 1 - (rows.at(-1)?.length ?? 0) : filled;
      waiting = result.continues ? [words.subarray(end + 1)] : [];
      yield bytesOf(words.subarray(start, end));
    },
  };
}

/** A uint64 array of shape (queries, hits). It is narrower than k when the collection has fewer rows. */
function npyEncoder(path: string, { k, idType }: ResultOptions): ResultEncoder {
  if (idType === "string") throw noStringIds(path);
  if (k === undefined) {
    const problem =
      ".npy needs rows of equal length, and a radius gives each query its own number of hits";
    throw badFile(path, `${problem}; write to .ivecs, .csv or .jsonl instead`);
  }
  let width: number | undefined;
  return {
    header: (queryCount) => npyHeader("<u8", queryCount, width ?? k),
    *encode(result, firstQuery) {
      const rows = idRowsOf(path, result);
      for (const [index, row] of rows.entries()) {
        width ??= row.length;
        if (row.length === width) continue;
        const problem = `it has ${plural(row.length, "hit")} and query 0 has ${width}, but .npy needs equal rows`;
        throw badFile(path, `${problem}; ${USE_TEXT}`, `query ${firstQuery + index}`);
      }
      yield Buffer.concat(rows.map(bytesOf));
    },
  };
}

export const ENCODERS = new Map<string, EncoderFactory>([
  [".ivecs", ivecsEncoder],
  [".npy", npyEncoder],
  [
    ".csv",
    (_path, { attributeNames = [] }) =>
      textEncoder(formatCsvHeader(attributeNames), (result, index, query) =>
        formatCsvLines(result, index, query, attributeNames),
      ),
  ],
  [
    ".jsonl",
    () =>
      textEncoder(
        "",
        (result, index, query) =>
          formatJsonLine(result, index, query) + (endsIn(result, index) ? "\n" : ""),
      ),
  ],
]);
