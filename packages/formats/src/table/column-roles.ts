import { badFile, quote, quoteList } from "../errors.ts";
import type { ReadOptions } from "../vector-file.ts";
import { findByName, findColumn, findRange, labelOf, type Schema, span } from "./column-lookup.ts";

export interface VectorColumns {
  positions: number[];
  /** Whether the one column holds whole vectors. If not, each column is a coordinate. */
  packed: boolean;
}

export interface ColumnRoles {
  vector: VectorColumns;
  id?: number;
  /** A data frame's index. It is never a coordinate, and it gives the ids unless it merely counts the rows. */
  index?: number;
}

const INDEX_NAMES = ["", "Unnamed: 0", "__index_level_0__"];
const NAME_THE_COLUMNS =
  "name its column with --vector-column NAME, or its coordinates with --vector-column FIRST..LAST";

export function isIndexName(name: string): boolean {
  return INDEX_NAMES.includes(name);
}

export function assignRoles(table: Schema, options: ReadOptions): ColumnRoles {
  const requested =
    options.vectorColumn === undefined ? undefined : requestedVector(table, options.vectorColumn);
  const unlessVector = (position: number | undefined) =>
    position !== undefined && requested?.positions.includes(position) ? undefined : position;

  const namedId = findByName(table, "id");
  const id =
    options.idColumn === undefined
      ? unlessVector(namedId)
      : findColumn(table, options.idColumn, "--id-column");
  const index = unlessVector(findIndex(table));
  const vector = requested ?? inferVector(table, [id, namedId, index]);
  if (id !== undefined && vector.positions.includes(id)) {
    const problem = `column ${quote(labelOf(table, id))} cannot be both the id and the vector`;
    throw badFile(table.name, `${problem}; change --id-column or --vector-column`);
  }

  // Without a header, what comes before the vector is its id: GloVe's word, for one.
  const startsWithId =
    !table.hasHeader && !vector.positions.includes(0) && table.columns[0]?.kind !== "vector";
  const isImplied = startsWithId && (vector.packed || table.columns[0]?.kind === "other");
  return { vector, id: id ?? (isImplied ? 0 : undefined), index };
}

function findIndex(table: Schema): number | undefined {
  if (!table.hasHeader) return undefined;
  const position = table.columns.findIndex(
    ({ name, kind }, column) =>
      kind !== "vector" && isIndexName(name) && (name !== "" || column === 0),
  );
  return position < 0 ? undefined : position;
}

function requestedVector(table: Schema, reference: string): VectorColumns {
  const range = findRange(table, reference, "--vector-column");
  if (range !== undefined) return { positions: range, packed: false };
  return { positions: [findColumn(table, reference, "--vector-column")], packed: true };
}

function inferVector(table: Schema, taken: readonly (number | undefined)[]): VectorColumns {
  const named = findByName(table, "vector");
  if (named !== undefined) return { positions: [named], packed: true };

  const free = span(0, table.columns.length - 1).filter((position) => !taken.includes(position));
  const packed = free.filter((position) => table.columns[position]?.kind === "vector");
  const numbers = free.filter((position) => table.columns[position]?.kind === "number");
  const series = table.hasHeader ? numberedSeries(table, free) : [];
  const labels = (positions: readonly number[]) =>
    positions.map((position) => labelOf(table, position));
  const asRange = (positions: readonly number[]) =>
    labels([positions[0] ?? 0, positions.at(-1) ?? 0]).join("..");
  const ambiguous = (choices: readonly string[]) =>
    badFile(
      table.name,
      `the vector could be any of ${quoteList(choices)}; choose with --vector-column`,
    );

  if (packed.length > 0) {
    const unnamedNumbers = table.hasHeader ? [] : numbers.filter((position) => position > 0);
    const rivals = unnamedNumbers.length > 1 ? [numbers] : series;
    if (packed.length + rivals.length > 1)
      throw ambiguous([...labels(packed), ...rivals.map(asRange)]);
    return { positions: packed, packed: true };
  }

  const [first] = numbers;
  // One number among other columns is far more likely a year or a price than a vector.
  if (first === undefined || (table.hasHeader && numbers.length === 1 && free.length > 1)) {
    const names = quoteList(labels(span(0, table.columns.length - 1)));
    throw badFile(table.name, `found no vector among the columns ${names}; ${NAME_THE_COLUMNS}`);
  }
  // Text between the numbers is kept as a coordinate, to be refused with its line.
  if (!table.hasHeader) {
    return {
      positions: free.filter(
        (position) => position >= first && position <= (numbers.at(-1) ?? first),
      ),
      packed: false,
    };
  }

  const [only, ...others] = series;
  if (only === undefined) return { positions: numbers, packed: false };
  if (others.length === 0 && only.length * 2 > numbers.length)
    return { positions: only, packed: false };
  throw ambiguous([...series.map(asRange), asRange(numbers)]);
}

/** The groups of numeric columns with names such as x0, x1, x2, each in the order of those numbers. */
function numberedSeries(table: Schema, positions: readonly number[]): number[][] {
  const groups = new Map<string, { position: number; number: number }[]>();
  for (const position of positions) {
    const name = table.columns[position]?.name ?? "";
    const digits = /(?<!\d)\d+(?=\D*$)/.exec(name);
    if (digits === null) continue;
    const pattern =
      `${name.slice(0, digits.index)}#${name.slice(digits.index + digits[0].length)}`.toLowerCase();
    const members = groups.get(pattern) ?? [];
    members.push({ position, number: Number(digits[0]) });
    groups.set(pattern, members);
  }
  return [...groups.values()]
    .map((members) => members.sort((a, b) => a.number - b.number).map(({ position }) => position))
    .filter(
      (group) =>
        group.length > 1 && group.some((position) => table.columns[position]?.kind === "number"),
    );
}
