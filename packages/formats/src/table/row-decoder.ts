import type { ElementType, Id, IdType, VectorArray } from "@nearfield/common";
import { checkDimension } from "../checks.ts";
import { plural, quote } from "../errors.ts";
import { encodeFloat16 } from "../float16.ts";
import { unguard } from "../text/text-guard.ts";
import type { ReadOptions } from "../vector-file.ts";
import { span } from "./column-lookup.ts";
import type { ColumnRoles } from "./column-roles.ts";
import { inferIdType, parseId } from "./id-cell.ts";
import {
  type DecimalMark,
  detectDecimalMark,
  hasDecimalComma,
  parseCoordinate,
} from "./number-cell.ts";
import { CellError, located, placeOf, type Table, type TableRow } from "./table.ts";
import { splitVector } from "./vector-cell.ts";

/** Turns the cells of a row into its vector and its id, as the first rows of the table suggest. */
export class RowDecoder {
  readonly dimension: number;
  readonly elementType: ElementType;
  readonly idType: IdType | undefined;
  /** That of the coordinates. */
  readonly decimalMark: DecimalMark;
  /** The columns that are neither the id nor the vector, nor mere row numbers. */
  readonly unusedPositions: readonly number[];

  readonly #table: Table;
  readonly #positions: readonly number[];
  readonly #packed: boolean;
  readonly #idColumn: number | undefined;
  readonly #idTypeRequested: boolean;

  constructor(table: Table, roles: ColumnRoles, sample: readonly TableRow[], options: ReadOptions) {
    const { positions, packed } = roles.vector;
    this.#table = table;
    this.#positions = positions;
    this.#packed = packed;

    const [first] = sample;
    this.dimension = packed
      ? first === undefined
        ? 0
        : this.#split(first).length
      : positions.length;
    if (this.dimension > 0)
      checkDimension(table.name, this.dimension, first && placeOf(table, first));
    const [type, ...otherTypes] = new Set(
      positions.map((position) => table.columns[position]?.elementType),
    );
    this.elementType = type === undefined || otherTypes.length > 0 ? "float32" : type;
    this.decimalMark = packed ? "." : this.#detectDecimalMark(sample);

    const indexOnlyCounts = roles.index !== undefined && countsRows(sample, roles.index);
    const idColumn = roles.id ?? (indexOnlyCounts ? undefined : roles.index);
    this.#idColumn = idColumn;
    this.#idTypeRequested = options.idType !== undefined;
    if (idColumn !== undefined) this.idType = options.idType ?? this.#inferIdType(sample, idColumn);

    const used = new Set([...positions, idColumn, indexOnlyCounts ? roles.index : undefined]);
    this.unusedPositions = span(0, table.columns.length - 1).filter(
      (position) => !used.has(position),
    );
  }

  /** Writes `dimension` values to `vectors`, from `offset`. */
  decodeVector(row: TableRow, vectors: VectorArray, offset: number): void {
    const items = this.#packed ? this.#split(row) : undefined;
    const isHalf = this.elementType === "float16";
    let i = 0;
    try {
      if (items !== undefined && items.length !== this.dimension) {
        const problem = `the vector has ${plural(items.length, "number")}, but the first has ${this.dimension}`;
        throw new CellError(`${problem}; all rows need the same dimension`);
      }
      for (; i < this.dimension; i++) {
        const cell = items === undefined ? row.cells[this.#positions[i] as number] : items[i];
        const value = parseCoordinate(cell, this.decimalMark);
        vectors[offset + i] = isHalf ? encodeFloat16(value) : value;
      }
    } catch (error) {
      throw this.#located(error, row, this.#positions[this.#packed ? 0 : i]);
    }
  }

  decodeId(row: TableRow): Id | undefined {
    if (this.#idColumn === undefined || this.idType === undefined) return undefined;
    try {
      const cell = row.cells[this.#idColumn];
      const id = this.#table.cellForm === "guarded" ? unguard(String(cell)) : cell;
      return parseId(id, this.idType, this.#idTypeRequested);
    } catch (error) {
      throw this.#located(error, row, this.#idColumn);
    }
  }

  #split(row: TableRow): readonly unknown[] {
    const [position = 0] = this.#positions;
    try {
      return splitVector(row.cells[position]);
    } catch (error) {
      throw this.#located(error, row, position);
    }
  }

  #inferIdType(sample: readonly TableRow[], position: number): IdType {
    try {
      return inferIdType(sample.map((row) => row.cells[position]));
    } catch (error) {
      throw this.#located(error, sample[0] as TableRow, position);
    }
  }

  #detectDecimalMark(sample: readonly TableRow[]): DecimalMark {
    for (const row of sample) {
      const position = this.#positions.find((candidate) => hasDecimalComma(row.cells[candidate]));
      if (position === undefined) continue;

      const mark = detectDecimalMark(
        sample.flatMap(({ cells }) => this.#positions.map((column) => cells[column])),
      );
      if (mark !== "ambiguous" && this.dimension > 1) return mark;
      const doubt =
        this.dimension === 1
          ? "is one number or two; use a decimal point for one, or --vector-column for two"
          : "has a decimal comma or a thousands separator; use decimal points, and no separators";
      const problem = `cannot tell whether ${quote(String(row.cells[position]))} ${doubt}`;
      throw this.#located(new CellError(problem), row, position);
    }
    return ".";
  }

  #located(error: unknown, row: TableRow, position = 0): unknown {
    return located(error, this.#table, row, this.#table.columns[position]?.name || position);
  }
}

/** Whether a column only numbers the rows: from 0 as pandas does, or from 1 as R does. */
function countsRows(sample: readonly TableRow[], position: number): boolean {
  return [0, 1].some((start) =>
    sample.every((row, i) => String(row.cells[position]) === String(start + i)),
  );
}
