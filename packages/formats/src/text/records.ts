import Papa from "papaparse";
import { badFile } from "../errors.ts";
import { isMissingText, isNumberText } from "../table/cell-kind.ts";
import { type Line, MAX_LINE_LENGTH, trimBlanks } from "./lines.ts";

/** Runs of spaces and tabs, without quoting: in GloVe's files a quotation mark is a word. */
export const BLANKS = "blanks";

export interface TextRecord {
  /** The line that it starts on. */
  place: number;
  cells: string[];
}

/** Splits lines into cells. A quoted cell can go on over several lines, and into the next chunk. */
export class RecordReader {
  readonly #name: string;
  readonly #parser: Papa.Parser | undefined;
  readonly #delimiter: string;
  /** A record whose quoted cell is still open. */
  #open: Line | undefined;

  constructor(name: string, delimiter: string) {
    this.#name = name;
    this.#delimiter = delimiter;
    this.#parser = delimiter === BLANKS ? undefined : new Papa.Parser({ delimiter, newline: "\n" });
  }

  /** The records that end within `lines`, less those whose cells are all empty. */
  read(lines: readonly Line[]): TextRecord[] {
    const records: TextRecord[] = [];
    for (const line of lines) {
      const open = this.#open;
      const record =
        open === undefined ? line : { number: open.number, text: `${open.text}\n${line.text}` };
      // An open cell can only end at a quotation mark that is not doubled.
      const staysOpen = open !== undefined && !line.text.replaceAll('""', "").includes('"');
      const cells = staysOpen ? undefined : this.#split(record);
      this.#open = cells === undefined ? record : undefined;

      if (cells === undefined) {
        if (record.text.length > MAX_LINE_LENGTH) this.end();
      } else if (cells.some((cell) => cell.trim() !== "")) {
        records.push({
          place: record.number,
          cells: record.text.includes("[") ? this.#joinBracketed(cells) : cells,
        });
      }
    }
    return records;
  }

  end(): void {
    if (this.#open === undefined) return;
    const problem =
      "a quoted cell is never closed; add the closing quote, unless the file is truncated";
    throw badFile(this.#name, problem, `line ${this.#open.number}`);
  }

  /** Undefined while a quoted cell is open. */
  #split({ number, text }: Line): string[] | undefined {
    if (this.#parser === undefined) return trimBlanks(text).split(/[ \t]+/);
    const { data, errors }: Papa.ParseResult<string[]> = this.#parser.parse(
      trimSpaces(text),
      0,
      false,
    );
    if (errors.some((error) => error.code === "InvalidQuotes")) {
      throw badFile(
        this.#name,
        'text follows a closing quote; within quotes, write " as ""',
        `line ${number}`,
      );
    }
    return errors.length > 0 ? undefined : (data[0] ?? []).map(trimBlanks);
  }

  /** Puts a vector back together that was written as [1,2,3] without quotes, and so split at its separators. */
  #joinBracketed(cells: readonly string[]): string[] {
    const separator =
      this.#delimiter === BLANKS || this.#delimiter === "\t" ? " " : this.#delimiter;
    const joined: string[] = [];
    for (let i = 0; i < cells.length; i++) {
      const last = lastCellOfVector(cells, i);
      joined.push(cells.slice(i, last + 1).join(separator));
      i = last;
    }
    return joined;
  }
}

/** Tabs stay, since they may be separators. */
function trimSpaces(text: string): string {
  return text.startsWith(" ") || text.endsWith(" ") ? text.replace(/^ +|(?<! ) +$/g, "") : text;
}

/** Where the bracket that opens in cell `first` closes, with only numbers between. Otherwise `first` itself. */
function lastCellOfVector(cells: readonly string[], first: number): number {
  if (!cells[first]?.startsWith("[") || cells[first].includes("]")) return first;
  for (let i = first; i < cells.length; i++) {
    const cell = cells[i] as string;
    const item = trimBlanks(cell.replace(i === first ? /^\[|,$/g : /[\],]$/, ""));
    if (!isNumberText(item) && !isMissingText(item) && item !== "...") return first;
    if (cell.endsWith("]")) return i;
  }
  return first;
}
