// The cells of delimited text, whose types are inferred from their looks unless they are declared.

import type { AttributeType, AttributeValue } from "@nearfield/common";
import { quote } from "../errors.ts";
import { isNumberText } from "../table/cell-kind.ts";
import { type DecimalMark, detectDecimalMark, hasDecimalComma } from "../table/number-cell.ts";
import { CellError } from "../table/table.ts";
import { unguard } from "../text/text-guard.ts";
import { CONTENTS, type Content, isInt64, isStringList } from "./cell-reader.ts";

const INTEGER = /^[-+]?\d+$/;
/** A postal code or a telephone number, which would lose something as a number. */
const PADDED = /^(?:\+|[-−]?0\d)/;
const BOOLEAN = /^(?:true|false)$/i;
/** How R, NumPy and databases write a missing value. Among strings, these are strings. */
const NO_VALUE = /^(?:na|#?n\/a|nan|null|none|\\N)$/i;
/** How pandas writes a list, as long as its strings need no escapes. */
const PYTHON_LIST = /^\[(?:(?:'[^'\\]*'|"[^"\\]*")(?:, (?!\])|(?=\]$)))+\]$/;

export interface TextColumn {
  name: string;
  declared: AttributeType | undefined;
  /** Its first cells. */
  sample: readonly string[];
  /** Set when the coordinates have settled it. */
  decimalMark: DecimalMark | undefined;
  isGuarded: boolean;
}

export class TextCellReader {
  /** Each stays open until the column has a cell that shows it. */
  #content: Content | undefined;
  #mark: DecimalMark | "ambiguous" | undefined;

  constructor(private readonly column: TextColumn) {
    const { declared, sample, decimalMark } = column;
    this.#content = declared ? CONTENTS[declared] : inferContent(sample);
    const hasFractions = sample.some((cell) => /[.,]/.test(cell));
    this.#mark = decimalMark ?? (hasFractions ? detectDecimalMark(sample) : undefined);
  }

  read(cell: string): AttributeValue | undefined {
    if (cell === "") return undefined;
    this.#content ??= inferContent([cell]);
    if (this.#content === "strings") return this.column.isGuarded ? unguard(cell) : cell;
    if (NO_VALUE.test(cell)) return undefined;
    const value = this.#parse(cell);
    if (value !== undefined) return value;

    if (this.column.declared) {
      throw new CellError(
        `the attribute holds ${this.#content}, and ${quote(cell)} is not one; correct the cell`,
      );
    }
    throw this.#refusal(
      `${quote(cell)} does not go with the ${this.#content} above it; correct it`,
    );
  }

  #parse(cell: string): AttributeValue | undefined {
    if (this.#content === "lists of strings") return parseList(cell);
    if (this.#content === "booleans")
      return BOOLEAN.test(cell) ? cell.toLowerCase() === "true" : undefined;
    const { declared } = this.column;
    if (!(declared ? isNumberText(cell) : looksLikeNumber(cell))) return undefined;

    const plain = cell.replace("−", "-");
    if (INTEGER.test(plain)) {
      if (isInt64(BigInt(plain))) return BigInt(plain);
      if (declared !== "float") return undefined;
    }
    if (/[.,]/.test(cell)) this.#checkMark(cell);
    return Number(plain.replace(",", "."));
  }

  #checkMark(cell: string): void {
    this.#mark ??= detectDecimalMark([cell]);
    if (this.#mark === (hasDecimalComma(cell) ? "," : ".")) return;
    const problem =
      this.#mark === "ambiguous"
        ? `cannot tell whether ${quote(cell)} has a decimal comma or a thousands separator`
        : `${quote(cell)} does not use the decimal ${this.#mark === "." ? "point" : "comma"} of the other numbers`;
    throw this.#refusal(`${problem}; write all numbers with a decimal point and no separators`);
  }

  #refusal(problem: string): CellError {
    const { name, declared } = this.column;
    const asText = `, or read the column as text with --attribute-type ${quote(name)}=string`;
    return new CellError(declared ? problem : problem + asText);
  }
}

function inferContent(cells: readonly string[]): Content | undefined {
  const filled = cells.filter((cell) => cell !== "");
  if (filled.length === 0) return undefined;
  const values = filled.filter((cell) => !NO_VALUE.test(cell));
  if (values.length === 0) return "strings";
  if (values.every(looksLikeNumber)) return "numbers";
  if (values.every((cell) => BOOLEAN.test(cell))) return "booleans";
  return values.every(parseList) ? "lists of strings" : "strings";
}

/** Whether it is a number that can be stored with nothing lost. */
function looksLikeNumber(cell: string): boolean {
  if (!isNumberText(cell) || PADDED.test(cell)) return false;
  const plain = cell.replace("−", "-").replace(",", ".");
  return INTEGER.test(plain) ? isInt64(BigInt(plain)) : Number.isFinite(Number(plain));
}

function parseList(cell: string): string[] | undefined {
  if (!cell.startsWith("[")) return undefined;
  try {
    const list: unknown = JSON.parse(cell);
    return isStringList(list) ? list : undefined;
  } catch {
    if (!PYTHON_LIST.test(cell)) return undefined;
    return cell.match(/'[^']*'|"[^"]*"/g)?.map((item) => item.slice(1, -1));
  }
}
