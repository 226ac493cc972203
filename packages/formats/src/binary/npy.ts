// NumPy's .npy: a signature, a version, the length of the header, and a Python dict that describes the array.

import { checkDimension } from "../checks.ts";
import { badFile, FETCH_AGAIN, quote } from "../errors.ts";
import { bufferOf, type Input, viewOf } from "../io/input.ts";
import { openDenseMatrix } from "./dense-matrix.ts";
import { emptyMatrix, type Matrix, type MatrixRole } from "./matrix.ts";
import { type NumberType, numberType } from "./number-type.ts";

const VERSION_OFFSET = 6;
const LENGTH_OFFSET = 8;
const MAX_HEADER_BYTES = 1 << 20;
const KINDS = { f: "float", i: "int", u: "uint" } as const;

/** Rows to import may be bases, with the axes (rows, rank, dimension). */
export async function openNpy(input: Input, role: MatrixRole): Promise<Matrix> {
  const { name } = input;
  const { text, headerBytes } = await readHeader(input);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(text)?.[1];
  // Python 2 wrote long integers with an L.
  const shapeText = /['"]shape['"]\s*:\s*\(([\dL,\s]*)\)/.exec(text)?.[1];
  if (order === undefined || shapeText === undefined) {
    throw badFile(name, `the header is damaged; ${FETCH_AGAIN}`, `byte ${LENGTH_OFFSET}`);
  }
  const { type, bigEndian } = parseType(name, text);

  const shape = (shapeText.match(/\d+/g) ?? []).map(Number);
  const rank = shape.length === 3 && role === "base" ? shape[1] : undefined;
  const [rowCount, last] = shape.length === 1 ? [1, ...shape] : [shape[0], shape.at(-1)];
  if (rowCount === undefined || last === undefined || (shape.length > 2 && !rank)) {
    const problem = `the array has shape ${quote(`(${shape.join(", ")})`)}, not (rows, dimension)`;
    throw badFile(name, `${problem}; save array.reshape(len(array), -1)`);
  }
  const dimension = last * (rank ?? 1);
  if (dimension === 0 && shape[0] === 0) return emptyMatrix(input, type);
  checkDimension(name, dimension);

  const columnMajor = order === "True" && shape.filter((length) => length > 1).length > 1;
  return openDenseMatrix(input, {
    headerBytes,
    type,
    rowCount,
    dimension,
    rank,
    bigEndian,
    columnMajor,
  });
}

async function readHeader(input: Input): Promise<{ text: string; headerBytes: number }> {
  const truncated = (sizeBytes: number) =>
    badFile(input.name, `the file ends within its header; ${FETCH_AGAIN}`, `byte ${sizeBytes}`);

  const start = await input.read(0, LENGTH_OFFSET + 4);
  if (start.length < LENGTH_OFFSET + 4) throw truncated(start.length);
  const view = viewOf(start);
  const version = view.getUint8(VERSION_OFFSET);
  if (version < 1 || version > 3) {
    const problem = `this is version ${version} of the .npy format, and only 1 to 3 are known`;
    throw badFile(
      input.name,
      `${problem}; save it again with numpy.save`,
      `byte ${VERSION_OFFSET}`,
    );
  }

  const textOffset = LENGTH_OFFSET + (version === 1 ? 2 : 4);
  const length =
    version === 1 ? view.getUint16(LENGTH_OFFSET, true) : view.getUint32(LENGTH_OFFSET, true);
  if (length > MAX_HEADER_BYTES) {
    throw badFile(
      input.name,
      `the header claims to be ${length} bytes long; ${FETCH_AGAIN}`,
      `byte ${LENGTH_OFFSET}`,
    );
  }
  const bytes = await input.read(textOffset, length);
  if (bytes.length < length) throw truncated(textOffset + bytes.length);
  return { text: bufferOf(bytes).toString("latin1"), headerBytes: textOffset + length };
}

function parseType(name: string, header: string): { type: NumberType; bigEndian: boolean } {
  const descr = /['"]descr['"]\s*:\s*['"]([^'"]*)['"]/.exec(header)?.[1];
  const [, order, kind, size] = /^([<>|=]?)([fiu])(\d)$/.exec(descr ?? "") ?? [];
  const type =
    kind === undefined ? undefined : numberType(KINDS[kind as keyof typeof KINDS], Number(size));
  if (type !== undefined) return { type, bigEndian: order === ">" };

  if (descr === "|O") {
    throw badFile(
      name,
      "the array holds Python objects, not numbers; save numpy.stack(array) instead",
    );
  }
  const found = descr === undefined ? "a structured type" : `type ${quote(descr)}`;
  throw badFile(
    name,
    `the array has ${found}, not floats or integers; save the vectors with .astype("float32")`,
  );
}
