import { holdsData, kindOfCell, kindOfColumn } from "../table/cell-kind.ts";
import type { Column } from "../table/table.ts";
import { detectDelimiter } from "./delimiter.ts";
import { checkSingleHeader, isDefaultName, isHeader, statedRowCount } from "./header.ts";
import type { Line } from "./lines.ts";
import { RecordReader, type TextRecord } from "./records.ts";

/** What the first lines of delimited text say about all of it. */
export interface TextLayout {
  /** Has read those lines, and goes on with the rest. */
  reader: RecordReader;
  /** The rows among them. */
  sample: TextRecord[];
  columns: Column[];
  hasHeader: boolean;
  /** Columns at the left that are empty throughout, and are not counted. */
  margin: number;
  /** The line that set the number of columns. */
  firstLine: number;
  /** From word2vec's first line. */
  rowCount?: number;
}

/** Excel's way to state the delimiter. */
const SEPARATOR_LINE = /^"?sep=([^"])"?[,;\t ]*$/i;
const COUNT_LINE = /^\s*\d+ \d+\s*$/;

export function detectLayout(name: string, allLines: readonly Line[]): TextLayout {
  const stated = SEPARATOR_LINE.exec(allLines[0]?.text ?? "")?.[1];
  const lines = allLines.slice(stated === undefined ? 0 : 1);
  const isPreamble = ({ text }: Line) => text.startsWith("#") || text.trim() === "";
  const bodyStart = Math.max(
    0,
    lines.findIndex((line) => !isPreamble(line)),
  );
  const body = lines.slice(bodyStart);

  const startsWithCount =
    body.length > 1 && COUNT_LINE.test(body[0]?.text ?? "") && (body[1]?.text.trim() ?? "") !== "";
  const delimiter = stated ?? detectDelimiter(body.slice(startsWithCount ? 1 : 0));
  const reader = new RecordReader(name, delimiter);
  const bodyRecords = reader.read(body);
  const records = [
    ...uncomment(name, lines.slice(0, bodyStart), delimiter, bodyRecords[0]),
    ...bodyRecords,
  ];

  checkSingleHeader(name, records);
  const rowCount = startsWithCount ? statedRowCount(records[0], records[1]) : undefined;
  if (rowCount !== undefined) records.shift();
  const [first, ...others] = records;
  if (first === undefined)
    return { reader, sample: [], columns: [], hasHeader: false, margin: 0, firstLine: 0 };

  const isUsed = (_: string, position: number) => records.some(({ cells }) => cells[position]);
  const margin = Math.max(0, first.cells.findIndex(isUsed));
  const end = first.cells.findLastIndex(isUsed) + 1;
  const withoutMargin = ({ place, cells }: TextRecord) => ({
    place,
    cells: cells.slice(margin, end),
  });
  const hasHeader =
    rowCount === undefined && isHeader(name, withoutMargin(first), others.map(withoutMargin));
  const sample = hasHeader ? others : records;

  const sampleCells = sample.map((record) => withoutMargin(record).cells);
  const columns = withoutMargin(first).cells.map((cell, position): Column => {
    const isWord = rowCount !== undefined && position === 0;
    const kind = isWord ? "other" : kindOfColumn(sampleCells, position);
    // A column of nothing but NaN or gaps may be a coordinate, and is then refused. Named and empty, it is not.
    const isEmpty =
      hasHeader && sample.length > 0 && sampleCells.every((cells) => !cells[position]);
    return {
      name: hasHeader ? cell : "",
      kind: kind !== "missing" ? kind : isEmpty ? "other" : "number",
    };
  });
  return { reader, sample, columns, hasHeader, margin, firstLine: first.place, rowCount };
}

/**
 * The leading lines with "#" that are no mere comments, being as wide as the record `next` below them: a header
 * with a default name in it, as numpy.savetxt writes one, or a row whose id starts with "#".
 */
function uncomment(
  name: string,
  lines: readonly Line[],
  delimiter: string,
  next: TextRecord | undefined,
): TextRecord[] {
  const dataPositions =
    next?.cells.flatMap((cell, position) => (holdsData(kindOfCell(cell)) ? [position] : [])) ?? [];
  const split = (line: Line) =>
    new RecordReader(name, delimiter)
      .read([line])
      .filter(({ cells }) => cells.length === next?.cells.length);

  if (dataPositions.length === 0) return [];
  return lines.flatMap(({ number, text }) => {
    const names = split({ number, text: text.replace(/^#+ */, "") });
    if (names.some(({ cells }) => cells.some(isDefaultName))) return names;
    return split({ number, text }).filter(({ cells }) =>
      dataPositions.some((position) => holdsData(kindOfCell(cells[position]))),
    );
  });
}
