import { badFile, plural, quote, quoteList } from "../errors.ts";
import type { Table } from "./table.ts";

export type Schema = Pick<Table, "name" | "columns" | "hasHeader">;

const POSITION_WORDS = new Map([
  ["first", 0],
  ["last", -1],
]);

/** A column's name, or its position when it has none. */
export function labelOf(table: Schema, position: number): string {
  return table.columns[position]?.name || String(position);
}

/** The column with this name, or else with this name in another case. */
export function findByName(table: Schema, name: string): number | undefined {
  const matching = (normalize: (text: string) => string) =>
    table.columns.flatMap((column, position) =>
      normalize(column.name) === normalize(name) ? [position] : [],
    );
  if (name === "") return undefined;
  const exact = matching((text) => text);
  const [position, second] =
    exact.length > 0 ? exact : matching((text) => text.trim().toLowerCase());
  if (second !== undefined) {
    throw badFile(
      table.name,
      `columns ${position} and ${second} are both named ${quote(name)}; rename one of them`,
    );
  }
  return position;
}

/** The column that the value of `flag` refers to, by name or by position. */
export function findColumn(table: Schema, reference: string, flag: string): number {
  const count = table.columns.length;
  const named = findByName(table, reference);
  const isNumber = /^-?\d+$/.test(reference);
  const number = isNumber ? Number(reference) : POSITION_WORDS.get(reference);
  const position =
    number !== undefined && number >= -count && number < count
      ? (number + count) % count
      : undefined;

  const given = `${flag} ${quote(reference)}`;
  if (isNumber && named !== undefined && position !== undefined && named !== position) {
    const cure = `give ${named - count} for the column of that name, or ${position - count} for the one at that position`;
    throw badFile(table.name, `${given} is both a name and a position; ${cure}`);
  }
  const found = named ?? position;
  if (found !== undefined) return found;

  const positions = `a position from 0 to ${count - 1}, or from -${count} to -1`;
  if (number !== undefined) {
    throw badFile(
      table.name,
      `${given} is out of range, as there are ${plural(count, "column")}; give ${positions}`,
    );
  }
  if (!table.hasHeader)
    throw badFile(table.name, `${given} is a name, but there is no header; give ${positions}`);
  const names = quoteList(table.columns.map((_, column) => labelOf(table, column)));
  throw badFile(table.name, `${given} matches no column; give one of ${names}`);
}

/** The positions from `first` to `last`, inclusive. */
export function span(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, i) => first + i);
}

/** The columns of a range such as `x0..x127` or `1..-1`, or undefined if `reference` is not a range. */
export function findRange(table: Schema, reference: string, flag: string): number[] | undefined {
  const [from, to, ...more] = reference.split("..");
  if (!from || !to || more.length > 0 || findByName(table, reference) !== undefined)
    return undefined;
  const first = findColumn(table, from, flag);
  const last = findColumn(table, to, flag);
  if (first > last)
    throw badFile(table.name, `${flag} ${quote(reference)} runs backwards; swap its ends`);
  return span(first, last);
}
