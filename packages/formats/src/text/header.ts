import { badFile } from "../errors.ts";
import { holdsData, kindOfCell, kindOfColumn } from "../table/cell-kind.ts";
import { isIndexName } from "../table/column-roles.ts";
import type { TextRecord } from "./records.ts";

const INTEGER = /^[-+]?\d+$/;

/** Fewer numbers in counting order than this are taken for a coincidence. */
const MIN_SUSPECT_COUNT = 3;

export function isDefaultName(cell: string): boolean {
  return /^(?:id|vector)$/i.test(cell);
}

/** Refuses several lines of text above the data, since only the user knows which of them names the columns. */
export function checkSingleHeader(name: string, records: readonly TextRecord[]): void {
  const firstRow = records.findIndex(({ cells }) =>
    cells.some((cell) => holdsData(kindOfCell(cell))),
  );
  const textLines = records
    .slice(0, Math.max(0, firstRow))
    .filter(({ cells }) => cells.some((cell) => kindOfCell(cell) === "other"));
  if (textLines.length < 2) return;
  const place = `lines ${textLines[0]?.place} to ${textLines.at(-1)?.place}`;
  throw badFile(
    name,
    "these hold no numbers, but only one line can be the header; delete titles, notes and units",
    place,
  );
}

/** Whether the first record names the columns of the others. */
export function isHeader(name: string, first: TextRecord, others: readonly TextRecord[]): boolean {
  const rows = others.map((record) => record.cells);

  const columns = first.cells.map((cell, position) => ({ cell, position, kind: kindOfCell(cell) }));
  const numbers = columns.filter(({ kind }) => holdsData(kind));
  const labels = columns.filter(
    ({ kind, position }) =>
      kind === "other" && (rows.length === 0 || holdsData(kindOfColumn(rows, position))),
  );
  if (numbers.length === 0) {
    const hasData = columns.some(({ position }) => holdsData(kindOfColumn(rows, position)));
    return hasData ? labels.length > 0 : columns.some(({ kind }) => kind === "other");
  }
  if (rows.length > 0 && labels.some(({ cell }) => isDefaultName(cell))) return true;

  // pandas names the columns of a matrix 0, 1, 2 and so on.
  const countsFrom = (start: number) => numbers.every(({ cell }, i) => cell === String(start + i));
  const isMarked =
    isIndexName(first.cells[0] ?? "") ||
    first.cells.some(isDefaultName) ||
    (rows.length > 0 && labels[0]?.position === 0);
  if (isMarked && (countsFrom(0) || countsFrom(1))) return true;
  if (!countsFrom(0) || numbers.length < 2 || rows.length === 0) return false;

  // It writes every float with a point, so plain integers above floats are names.
  if (!rows.some((cells) => numbers.some(({ position }) => INTEGER.test(cells[position] ?? ""))))
    return true;
  if (numbers.length < MIN_SUSPECT_COUNT) return false;
  const cure =
    "delete the line if it is a header, or put a header of names above it if it is a vector";
  throw badFile(
    name,
    `cannot tell whether 0, 1, 2, … is a header or a vector; ${cure}`,
    `line ${first.place}`,
  );
}

/** The number of rows, if the first record is word2vec's "rows dimension" above lines of a word and its vector. */
export function statedRowCount(
  first: TextRecord | undefined,
  second: TextRecord | undefined,
): number | undefined {
  const [rowCount, dimension, ...more] = first?.cells.filter((cell) => cell !== "") ?? [];
  if (second === undefined || more.length > 0 || !/^\d+ \d+$/.test(`${rowCount} ${dimension}`))
    return undefined;
  const width = second.cells.findLastIndex((cell) => cell !== "") + 1;
  if (width !== Number(dimension) + 1) return undefined;
  // With one dimension every line has two cells, so only a word can tell it from a table of integers.
  return width > 2 || kindOfCell(second.cells[0]) === "other" ? Number(rowCount) : undefined;
}
