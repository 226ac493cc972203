import { type Id, type IdType, MAX_ID_BYTES, MAX_UINT64 } from "@nearfield/common";
import { quote } from "../errors.ts";
import { isValidText } from "../text/encoding.ts";
import { CellError } from "./table.ts";

const CANONICAL = /^(?:0|[1-9]\d{0,19})$/;
/** Forms that lose something as an integer, and so are taken only on request: 007, +7 and 7.0. */
const PADDED = /^\+?0*(\d{1,20})(?:[.,]0*)?$/;
/** How numpy.savetxt writes 7: 7.000000000000000000e+00. */
const EXPONENTIAL = /^\d\.(\d+)e\+?(\d\d?)$/i;

function isCanonical(text: string): boolean {
  return CANONICAL.test(text) && BigInt(text) <= MAX_UINT64;
}

/** Cells that are no id at all do not count, since they are refused when their row is read. */
export function inferIdType(cells: readonly unknown[]): IdType {
  const isScalar = (cell: unknown) =>
    ["string", "number", "bigint"].includes(typeof cell) && cell !== "";
  const texts = cells.filter(isScalar).map(String);
  if (texts.every(isCanonical)) return "uint64";

  // pandas and NumPy write integers as 7.0 once a column is of floats, but so are versions written.
  const [first = ""] = texts;
  if (texts.every((text) => /[.,]/.test(text) && integerDigits(text) !== undefined)) {
    throw new CellError(
      `cannot tell whether ids such as ${quote(first)} are integers; use --id-type uint64 or --id-type string`,
    );
  }
  return "string";
}

/** `requested` says that the user chose `type`, which was otherwise inferred from the first rows. */
export function parseId(cell: unknown, type: IdType, requested: boolean): Id {
  const text = textOf(cell);
  if (type === "string") return checkStringId(text);
  if (isCanonical(text)) return BigInt(text);

  const digits = requested ? integerDigits(text) : undefined;
  if (digits !== undefined && isCanonical(digits)) return BigInt(digits);
  const expected = requested
    ? `an integer from 0 to ${MAX_UINT64}`
    : "an unsigned integer, as the first ids are";
  throw new CellError(`the id ${quote(text)} is not ${expected}; use --id-type string`);
}

function integerDigits(text: string): string | undefined {
  const [, fraction, exponent] = EXPONENTIAL.exec(text) ?? [];
  if (fraction === undefined) return PADDED.exec(text)?.[1];
  // A spreadsheet's 1.23457E+17 has lost digits, and so has any double beyond 2^53.
  const isExact = fraction.length >= Number(exponent) && Number.isSafeInteger(Number(text));
  return isExact ? String(Number(text)) : undefined;
}

function textOf(cell: unknown): string {
  if (cell === null || cell === undefined || cell === "") {
    throw new CellError("the id is missing; give every row an id");
  }
  if (typeof cell === "string") return cell;
  if (typeof cell === "bigint" || Number.isSafeInteger(cell)) return String(cell);
  if (typeof cell === "number") {
    throw new CellError(
      `the id ${cell} is a floating-point number; save the ids as integers or as text`,
    );
  }
  throw new CellError(
    "the id is neither an integer nor text; choose another column with --id-column",
  );
}

function checkStringId(text: string): string {
  if (!isValidText(text))
    throw new CellError(`the id ${quote(text)} is not valid Unicode; save the file as UTF-8`);
  const bytes = Buffer.from(text);
  if (bytes.length > MAX_ID_BYTES) {
    const problem = `the id ${quote(text)} has ${bytes.length} bytes, and the limit is ${MAX_ID_BYTES}`;
    throw new CellError(`${problem}; choose another column with --id-column`);
  }
  // A copy, because a slice of a string keeps all the text around it in memory.
  return bytes.toString();
}
