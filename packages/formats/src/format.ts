import { extname } from "node:path";
import { fitsBigAnn } from "./binary/big-ann.ts";
import type { MatrixRole } from "./binary/matrix.ts";
import type { NumberType } from "./binary/number-type.ts";
import { badFile, FETCH_AGAIN, quote } from "./errors.ts";
import { gzipInput } from "./io/gzip-input.ts";
import { bufferOf, type Input } from "./io/input.ts";
import { looksLikeText } from "./text/encoding.ts";

export type Format =
  | { kind: "vecs" | "big-ann"; type: NumberType }
  | { kind: "npy" | "hdf5" }
  | { kind: "parquet" | "jsonl" | "delimited" };

const FORMATS = new Map<string, Format>([
  [".fvecs", { kind: "vecs", type: "float32" }],
  [".bvecs", { kind: "vecs", type: "uint8" }],
  [".ivecs", { kind: "vecs", type: "int32" }],
  [".fbin", { kind: "big-ann", type: "float32" }],
  [".u8bin", { kind: "big-ann", type: "uint8" }],
  [".i8bin", { kind: "big-ann", type: "int8" }],
  [".ibin", { kind: "big-ann", type: "int32" }],
  [".npy", { kind: "npy" }],
  [".hdf5", { kind: "hdf5" }],
  [".h5", { kind: "hdf5" }],
  [".parquet", { kind: "parquet" }],
  [".jsonl", { kind: "jsonl" }],
  [".ndjson", { kind: "jsonl" }],
  [".json", { kind: "jsonl" }],
  [".csv", { kind: "delimited" }],
  [".tsv", { kind: "delimited" }],
  [".txt", { kind: "delimited" }],
  [".vec", { kind: "delimited" }],
]);

interface Signature {
  /** The first bytes, as Latin-1. */
  magic: string;
  what: string;
  cure: string;
  kind?: "npy" | "hdf5" | "parquet";
}

const GZIP: Signature = {
  magic: "\x1f\x8b\x08",
  what: "gzip data",
  cure: "gunzip it, or end its name with .gz",
};

const SIGNATURES: readonly Signature[] = [
  GZIP,
  { magic: "\x93NUMPY", what: "a NumPy array", cure: "rename it to .npy", kind: "npy" },
  { magic: "\x89HDF\r\n\x1a\n", what: "an HDF5 file", cure: "rename it to .hdf5", kind: "hdf5" },
  { magic: "PAR1\x15", what: "a Parquet file", cure: "rename it to .parquet", kind: "parquet" },
  {
    magic: "PK\x03\x04",
    what: "a zip archive, as .npz and .xlsx are",
    cure: "unzip it, or save it as .npy or .csv",
  },
  { magic: "\xd0\xcf\x11\xe0", what: "an Excel workbook", cure: "save it as .csv" },
  { magic: "ARROW1\0", what: "an Arrow file", cure: "save it as .parquet" },
  { magic: "\x28\xb5\x2f\xfd", what: "zstd data", cure: "decompress it first" },
  { magic: "\xfd7zXZ\0", what: "xz data", cure: "decompress it first" },
  { magic: "BZh91AY", what: "bzip2 data", cure: "decompress it first" },
  {
    magic: "version https://git-lfs",
    what: "a Git LFS pointer",
    cure: "fetch the data with git lfs pull",
  },
  { magic: "<!DOCTYPE html", what: "a web page", cure: "download the data itself" },
];

const HEAD_BYTES = 512;
const GZIP_EXTENSION = /\.gz$/i;
/** What big-ann-benchmarks adds to the name of a file's first rows. */
const CROP_SUFFIX = /\.crop_nb_\d+$/;

async function readHead(input: Input): Promise<Buffer> {
  return bufferOf(await input.read(0, HEAD_BYTES));
}

function signatureOf(head: Buffer): Signature | undefined {
  const text = head.toString("latin1");
  return SIGNATURES.find(({ magic }) => text.startsWith(magic));
}

/** The content of `file`: itself, unless it is named .gz. */
export async function decompress(file: Input): Promise<Input> {
  if (!GZIP_EXTENSION.test(file.name.replace(CROP_SUFFIX, ""))) return file;
  if (signatureOf(await readHead(file)) === GZIP) return gzipInput(file);
  throw badFile(
    file.name,
    `this is not gzip data; drop .gz from its name, or ${FETCH_AGAIN}`,
    "byte 0",
  );
}

/** The extension gives the format, and the first bytes must agree. With an unknown extension they decide alone. */
export async function detectFormat(input: Input, role?: MatrixRole): Promise<Format> {
  const plainName = input.name.replace(CROP_SUFFIX, "").replace(GZIP_EXTENSION, "");
  const extension = extname(plainName).toLowerCase();
  const head = await readHead(input);
  // big-ann publishes ground truth under names such as bigann-10M. An id and a distance take 8 bytes.
  if (role === "neighbours" && !FORMATS.has(extension) && input.sizeBytes !== undefined) {
    if (fitsBigAnn(head, input.sizeBytes, "int64")) return { kind: "big-ann", type: "int32" };
  }
  const signature = signatureOf(head);
  const format = FORMATS.get(extension) ?? formatOfContent(head, signature);
  const refuse = (problem: string) => badFile(input.name, problem, "byte 0");

  // This format starts with a row count, which can equal any signature.
  if (format?.kind === "big-ann" && fitsBigAnn(head, input.sizeBytes, format.type)) return format;
  if (signature !== undefined && (format === undefined || signature.kind !== format.kind)) {
    throw refuse(`this is ${signature.what}; ${signature.cure}`);
  }
  if (format === undefined) {
    const problem =
      extension === ""
        ? "the name has no extension"
        : `the extension ${quote(extension)} is not known`;
    throw badFile(
      input.name,
      `${problem}; name it after its format, one of ${[...FORMATS.keys()].join(" ")}`,
    );
  }

  if (format.kind === "delimited" && startsWithObject(head))
    throw refuse("this is JSON; rename it to .jsonl");
  if (format.kind === "jsonl" || format.kind === "delimited") {
    if (looksLikeText(head)) return format;
    throw refuse(
      "this is binary data, not text; give it the extension of its format, such as .fvecs or .fbin",
    );
  }
  if (signature === undefined && head.length >= 8 && looksLikeText(head) && !head.includes(0)) {
    throw refuse(`this is text, not ${extension} data; rename it to .csv or .jsonl`);
  }
  // HDF5 may start with a user block, and the library finds the signature behind it.
  if (signature === undefined && (format.kind === "npy" || format.kind === "parquet")) {
    throw refuse(
      `the signature of a ${extension} file is missing; correct the extension, or ${FETCH_AGAIN}`,
    );
  }
  if (input.sizeBytes === undefined && (format.kind === "hdf5" || format.kind === "parquet")) {
    throw badFile(
      input.name,
      "this format is not read in order, so it cannot stay compressed; gunzip it first",
    );
  }
  return format;
}

function formatOfContent(head: Buffer, signature: Signature | undefined): Format | undefined {
  if (signature?.kind !== undefined) return { kind: signature.kind };
  if (head.length === 0 || !looksLikeText(head)) return undefined;
  return { kind: startsWithObject(head) ? "jsonl" : "delimited" };
}

function startsWithObject(head: Buffer): boolean {
  return /^\s*\{\s*"[^"]*"\s*:/.test(head.toString());
}
