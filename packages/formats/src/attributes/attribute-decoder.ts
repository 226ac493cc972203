import {
  type AttributeBuilder,
  type AttributeType,
  type AttributeValue,
  checkAttributeName,
  hasCode,
  MAX_ATTRIBUTES,
} from "@nearfield/common";
import { badFile } from "../errors.ts";
import { kindOfCell } from "../table/cell-kind.ts";
import { labelOf } from "../table/column-lookup.ts";
import type { RowDecoder } from "../table/row-decoder.ts";
import {
  CellError,
  type Column,
  located,
  placeOf,
  type Table,
  type TableRow,
} from "../table/table.ts";
import { isValidText } from "../text/encoding.ts";
import { unguard } from "../text/text-guard.ts";
import type { ReadOptions } from "../vector-file.ts";
import type { CellReader } from "./cell-reader.ts";
import { TextCellReader } from "./text-cells.ts";
import { contentOf, isMissing, typedCellReader } from "./typed-cells.ts";

/** What the id and the vector leave to the attributes. */
type Leftovers = Pick<RowDecoder, "unusedPositions" | "decimalMark">;

/** Whether the cells of a column are worth reading. */
export function mayBeAttribute({ name, isUnstorable }: Column, options: ReadOptions): boolean {
  return isAttributeName(name) && (!isUnstorable || declaredType(name, options) !== undefined);
}

/**
 * Turns the rest of a row into attributes. A column that the first rows show to be unstorable is left
 * out and named in `otherColumns`. Further down it is too late to warn, and such a value is refused.
 */
export class AttributeDecoder {
  readonly otherColumns: string[] = [];

  readonly #columns: { name: string; position: number }[] = [];
  readonly #readers = new Map<string, CellReader>();
  readonly #skippedExtras = new Set<string>();

  constructor(
    private readonly table: Table,
    { unusedPositions, decimalMark }: Leftovers,
    sample: readonly TableRow[],
    private readonly options: ReadOptions,
  ) {
    const isGuarded = table.cellForm === "guarded";
    for (const position of unusedPositions) {
      const column = table.columns[position] as Column;
      const name = isGuarded ? unguard(column.name) : column.name;
      const cells = sample.map((row) => row.cells[position]);
      if (
        !mayBeAttribute(column, options) ||
        this.#readers.has(name) ||
        !this.#isStorable(name, cells)
      ) {
        this.otherColumns.push(labelOf(table, position));
        continue;
      }
      this.#columns.push({ name, position });
      if (table.cellForm === "typed") continue;
      const reader = new TextCellReader({
        name,
        declared: declaredType(name, options),
        sample: cells.map(String),
        // A point is also what coordinates without any fraction are given.
        decimalMark: decimalMark === "," ? decimalMark : undefined,
        isGuarded,
      });
      this.#readers.set(name, (cell) => reader.read(String(cell)));
    }

    if (this.#columns.length > MAX_ATTRIBUTES)
      throw badFile(table.name, tooMany(this.#columns.length));

    for (const [name, cell] of sample.flatMap(({ extras = [] }) => extras)) {
      if (!this.#isStorable(name, [cell])) this.#skippedExtras.add(name);
    }
    this.otherColumns.push(...this.#skippedExtras);
  }

  /** Sets row `index` of `builder`. Returns the length of the row's text. */
  decode(row: TableRow, builder: AttributeBuilder, index: number): number {
    if (this.#columns.length === 0 && !row.extras?.length) return 0;
    // Without a prototype, `__proto__` is a name like any other.
    const values: Record<string, AttributeValue> = Object.create(null);
    let textLength = 0;
    for (const { name, position } of this.#columns) {
      textLength += this.#add(values, row, name, row.cells[position]);
    }
    for (const [name, cell] of row.extras ?? []) {
      if (!this.#skippedExtras.has(name)) textLength += this.#add(values, row, name, cell);
    }
    try {
      builder.setRow(index, values);
    } catch (error) {
      if (!hasCode(error, "invalid_argument")) throw error;
      throw badFile(this.table.name, `the row ${error.message}`, placeOf(this.table, row));
    }
    return textLength;
  }

  #add(values: Record<string, AttributeValue>, row: TableRow, name: string, cell: unknown): number {
    if (isMissing(cell)) return 0;
    try {
      const value = this.#readerOf(name)(cell);
      if (value === undefined) return 0;
      if (name in values)
        throw new CellError('it is both in "attributes" and beside it; remove one');
      values[name] = value;
      const text =
        typeof value === "object" ? value.join() : typeof value === "string" ? value : "";
      if (isValidText(text)) return text.length;
      throw new CellError("the text is not valid Unicode; save the file as UTF-8");
    } catch (error) {
      throw located(error, this.table, row, name);
    }
  }

  #readerOf(name: string): CellReader {
    let reader = this.#readers.get(name);
    if (reader) return reader;
    if (this.#readers.size >= MAX_ATTRIBUTES) throw new CellError(tooMany(this.#readers.size + 1));
    reader = typedCellReader(declaredType(name, this.options));
    this.#readers.set(name, reader);
    return reader;
  }

  #isStorable(name: string, cells: readonly unknown[]): boolean {
    if (!isAttributeName(name)) return false;
    if (declaredType(name, this.options)) return true;
    if (this.table.cellForm === "typed")
      return cells.every((cell) => isMissing(cell) || contentOf(cell));
    const filled = cells.map(String).filter((cell) => cell !== "");
    return filled.length === 0 || !filled.every(isListOfNumbers);
  }
}

function tooMany(count: number): string {
  return `there are ${count} attributes, and the limit is ${MAX_ATTRIBUTES}; remove some columns`;
}

function isListOfNumbers(cell: string): boolean {
  return /^\[[^'"]*\]$/.test(cell) && kindOfCell(cell) === "vector";
}

function declaredType(name: string, { attributeTypes }: ReadOptions): AttributeType | undefined {
  return attributeTypes && Object.hasOwn(attributeTypes, name) ? attributeTypes[name] : undefined;
}

function isAttributeName(name: string): boolean {
  try {
    return checkAttributeName(name) === name;
  } catch {
    return false;
  }
}
