import { quote } from "../errors.ts";
import { isMissingText, isNumberText } from "./cell-kind.ts";
import { CellError } from "./table.ts";

export type DecimalMark = "." | ",";

const FIX_THE_ROW = "correct or remove the row";

/** One coordinate. It is finite, and stays so as a float32. */
export function parseCoordinate(cell: unknown, mark: DecimalMark): number {
  const value = typeof cell === "string" ? parseNumberText(cell, mark) : numberOf(cell);
  if (Number.isFinite(Math.fround(value))) return value;
  if (typeof cell !== "string" && !Number.isFinite(value)) throw notFinite(String(value));
  throw new CellError(`${quote(String(cell))} is too large for float32; scale the vectors down`);
}

function numberOf(cell: unknown): number {
  if (typeof cell === "number") return cell;
  if (typeof cell === "bigint") return Number(cell);
  if (cell === null || cell === undefined) throw emptyCell();
  const found = Array.isArray(cell)
    ? "a list"
    : typeof cell === "boolean"
      ? String(cell)
      : "an object";
  throw new CellError(`found ${found} in place of a number; ${FIX_THE_ROW}`);
}

function parseNumberText(text: string, mark: DecimalMark): number {
  // Number() also takes "", "0x10" and "Infinity", but a fraction can only come from a decimal.
  const quick = mark === "." ? Number(text) : NaN;
  if (Math.abs(quick % 1) > 0) return quick;

  if (!isNumberText(text)) {
    if (text === "") throw emptyCell();
    if (isMissingText(text)) throw notFinite(text);
    const cure = `${FIX_THE_ROW}, or choose the columns with --id-column and --vector-column`;
    throw new CellError(`${quote(text)} is not a number; ${cure}`);
  }
  if (!Number.isNaN(quick)) return quick;
  if (text.includes(mark === "." ? "," : ".")) {
    const problem = `${quote(text)} does not use the decimal ${mark === "." ? "point" : "comma"} of the other numbers`;
    throw new CellError(`${problem}; write all numbers alike, without thousands separators`);
  }
  return Number(text.replace(",", ".").replace("−", "-"));
}

function emptyCell(): CellError {
  return new CellError(`a number is missing; ${FIX_THE_ROW}`);
}

function notFinite(text: string): CellError {
  return new CellError(`${quote(text)} is not a finite number; ${FIX_THE_ROW}`);
}

/** Could be a whole number with a thousands separator. */
const GROUPED = /^[-+−]?[1-9]\d{0,2},\d{3}$/;

/** The decimal mark that `cells` use. If both occur it is the point, and the commas are refused when parsed. */
export function detectDecimalMark(cells: readonly unknown[]): DecimalMark | "ambiguous" {
  const withComma = cells.filter(hasDecimalComma);
  if (
    withComma.length === 0 ||
    cells.some((cell) => typeof cell === "string" && cell.includes("."))
  )
    return ".";
  return withComma.every((text) => GROUPED.test(text)) ? "ambiguous" : ",";
}

export function hasDecimalComma(cell: unknown): cell is string {
  return typeof cell === "string" && cell.includes(",") && isNumberText(cell);
}
