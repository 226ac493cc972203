import { badFile, plural } from "../errors.ts";
import type { Input } from "../io/input.ts";
import { kindOfColumn } from "../table/cell-kind.ts";
import type { Column, Table, TableRow } from "../table/table.ts";
import { firstChunkOf, type Line, linesOf } from "./lines.ts";

type JsonRow = Record<string, unknown> | unknown[];

interface ParsedLine {
  number: number;
  value: JsonRow;
}

const ONE_PER_LINE =
  "put one object or array of numbers on each line (jq -c '.[]' does that for a JSON array)";
/** Strings are matched only to step over them. */
const STRING_OR_LONG_INTEGER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.eE+-])(-?\d{16,})(?![\d.eE])/g;

/** Objects are rows with named columns, and arrays are rows without a header. */
export async function openJsonLines(input: Input): Promise<Table> {
  const { name } = input;
  const chunks = linesOf(input);
  const sample = parseLines(name, await firstChunkOf(chunks));
  const first = sample[0]?.value ?? {};
  const hasHeader = !Array.isArray(first);
  const keys = [
    ...new Set(hasHeader ? sample.flatMap(({ value }) => Object.keys(value)) : Object.keys(first)),
  ];
  const columnNames = new Set(keys);
  const hasIds = columnNames.has("id");

  function toRow({ number, value }: ParsedLine): TableRow {
    const refuse = (problem: string) => badFile(name, problem, `line ${number}`);
    if (Array.isArray(value) === hasHeader)
      throw refuse("objects and arrays are mixed; write every row like the first");
    if (Array.isArray(value)) {
      if (value.length === keys.length) return { place: number, cells: value };
      const problem = `the array has ${plural(value.length, "value")}, but the first has ${keys.length}`;
      throw refuse(`${problem}; all rows need the same dimension`);
    }
    if (!hasIds && "id" in value)
      throw refuse("this row has an id, but the first rows have none; give every row an id");
    const nested = nestedAttributesOf(value);
    const cellOf = (key: string) =>
      Object.hasOwn(value, key) && !(nested && key === "attributes") ? value[key] : undefined;
    const lateKeys = Object.keys(value).filter((key) => !columnNames.has(key));
    return {
      place: number,
      cells: keys.map(cellOf),
      extras: [
        ...lateKeys.map((key) => [key, cellOf(key)] as const),
        ...Object.entries(nested ?? {}),
      ],
    };
  }

  const sampleRows = sample.map(toRow);
  if (keys.length === 0 && sample[0] !== undefined) {
    throw badFile(name, `the row is empty; ${ONE_PER_LINE}`, `line ${sample[0].number}`);
  }
  const sampleCells = sampleRows.map((row) => row.cells);
  const columns = keys.map((key, position): Column => {
    const kind = kindOfColumn(sampleCells, position);
    if (!hasHeader) return { name: "", kind: kind === "missing" ? "number" : kind };
    // JSON has arrays for vectors, so the numbers of an object are not taken for coordinates.
    return { name: key, kind: kind === "vector" ? kind : "other" };
  });

  return {
    name,
    columns,
    hasHeader,
    placeUnit: "line",
    cellForm: "typed",
    async *rows() {
      if (sampleRows.length > 0) yield sampleRows;
      for await (const lines of chunks) {
        const rows = parseLines(name, lines).map(toRow);
        if (rows.length > 0) yield rows;
      }
    },
    fractionRead: () => input.fractionRead(),
    close: () => input.close(),
  };
}

function parseLines(name: string, lines: readonly Line[]): ParsedLine[] {
  return lines
    .filter(({ text }) => /\S/.test(text))
    .map((line) => ({ number: line.number, value: parseLine(name, line) }));
}

function parseLine(name: string, { number, text }: Line): JsonRow {
  const refuse = (problem: string) => badFile(name, problem, `line ${number}`);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    if (/[[,:]\s*-?(?:NaN|Infinity)\s*[\],}]/.test(text)) {
      throw refuse(
        "NaN and Infinity are not JSON; write null for a missing attribute, or remove the row",
      );
    }
    throw refuse(`this is not one whole JSON value; if the file is not truncated, ${ONE_PER_LINE}`);
  }
  if (!isContainer(value)) throw refuse(`this is neither an object nor an array; ${ONE_PER_LINE}`);
  if (Array.isArray(value) && value.length > 0 && value.every(isContainer)) {
    throw refuse(`this is a list of rows; ${ONE_PER_LINE}`);
  }
  const nested = nestedAttributesOf(value) ?? {};
  if (Object.values(value).some(isInexactInteger) || Object.values(nested).some(isInexactInteger)) {
    // Node 20 does not show a reviver the source text.
    const quoted: JsonRow = JSON.parse(
      text.replace(STRING_OR_LONG_INTEGER, (match, digits?: string) =>
        digits ? `"${digits}"` : match,
      ),
    );
    restoreIntegers(value as Record<string, unknown>, quoted);
    restoreIntegers(nested, nestedAttributesOf(quoted) ?? {});
  }
  return value;
}

/** The object in which `export` writes a row's attributes. */
function nestedAttributesOf(row: JsonRow): Record<string, unknown> | undefined {
  const nested = Array.isArray(row) ? undefined : row.attributes;
  return isContainer(nested) && !Array.isArray(nested) ? nested : undefined;
}

function isContainer(value: unknown): value is JsonRow {
  return typeof value === "object" && value !== null;
}

function isInexactInteger(value: unknown): boolean {
  return typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
}

/** Replaces the integers that JSON.parse rounded with bigints, from a copy that has them as strings. */
function restoreIntegers(row: Record<string, unknown>, quoted: JsonRow): void {
  for (const [key, value] of Object.entries(quoted)) {
    if (typeof value === "string" && isInexactInteger(row[key])) row[key] = BigInt(value);
  }
}
