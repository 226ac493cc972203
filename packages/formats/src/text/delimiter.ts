import { hasCode } from "@nearfield/common";
import { holdsData, kindOfCell } from "../table/cell-kind.ts";
import { hasDecimalComma } from "../table/number-cell.ts";
import type { Line } from "./lines.ts";
import { BLANKS, RecordReader } from "./records.ts";

/** In order of preference. */
const DELIMITERS = ["\t", ";", "|", ",", BLANKS];
/** A quote must come right after its delimiter. These are for `1, "a"` as typed, and `"a" 1` as R writes it. */
const DELIMITERS_BEFORE_QUOTES = [", ", "; ", " "];

const SAMPLE_RECORDS = 20;

interface Trial {
  delimiter: string;
  rows: string[][];
  /** Whether it gives a table: mostly rows of one width, with numbers in them. */
  isTable: boolean;
  /** How many characters of a row, on average, end up in cells that are not numbers. */
  textLength: number;
  maxWidth: number;
}

/** The delimiter that makes a table of `lines` and leaves the least of them as text. */
export function detectDelimiter(lines: readonly Line[]): string {
  const hasQuotes = lines.slice(0, SAMPLE_RECORDS).some(({ text }) => text.includes('"'));
  const trials = [...DELIMITERS, ...(hasQuotes ? DELIMITERS_BEFORE_QUOTES : [])].map((delimiter) =>
    tryDelimiter(lines, delimiter),
  );
  // The sorts are stable, so ties go by preference.
  const tables = trials
    .filter((trial) => trial.isTable)
    .sort((a, b) => a.textLength - b.textLength);
  const [best] = tables;
  if (best === undefined) {
    return (
      trials.sort((a, b) => a.textLength - b.textLength || b.maxWidth - a.maxWidth)[0]?.delimiter ??
      ","
    );
  }

  // "1,5 2,5" splits at its commas too, into two numbers and the vector "5 2".
  const blanks = tables.find(
    (trial) => trial.delimiter === BLANKS && trial.textLength <= best.textLength,
  );
  const hasDecimalCommas = blanks?.rows.some((cells) => cells.filter(hasDecimalComma).length > 1);
  return best.delimiter === "," && hasDecimalCommas ? BLANKS : best.delimiter;
}

function sampleRows(lines: readonly Line[], delimiter: string): string[][] {
  const reader = new RecordReader("", delimiter);
  const rows: string[][] = [];
  try {
    for (const line of lines) {
      if (rows.length === SAMPLE_RECORDS) break;
      for (const { cells } of reader.read([line])) rows.push(cells);
    }
  } catch (error) {
    // The rows so far still count. If this delimiter wins, the real read reports the fault.
    if (!hasCode(error, "invalid_argument")) throw error;
  }
  return rows;
}

function tryDelimiter(lines: readonly Line[], delimiter: string): Trial {
  const rows = sampleRows(lines, delimiter);
  const widthOf = (cells: readonly string[]) => cells.findLastIndex((cell) => cell !== "") + 1;
  const [first = []] = rows;
  const width = widthOf(first);
  const alike = rows.filter((cells) => cells.length === first.length || widthOf(cells) === width);

  let textLength = 0;
  let hasNumbers = false;
  for (const cell of rows.flat()) {
    const kind = kindOfCell(cell);
    // Each cell counts with its delimiter, or splitting text into words would look like progress.
    if (kind === "other") textLength += cell.length + 1;
    hasNumbers ||= holdsData(kind);
  }
  return {
    delimiter,
    rows,
    maxWidth: Math.max(0, ...rows.map(widthOf)),
    textLength: rows.length === 0 ? Number.MAX_VALUE : textLength / rows.length,
    isTable: width > 1 && hasNumbers && alike.length * 2 > rows.length,
  };
}
