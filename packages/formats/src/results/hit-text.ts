import type { Attributes, BatchResult, Id, SearchPiece } from "@nearfield/common";
import {
  csvAttributes,
  csvHeader,
  jsonAttributesField,
  quoteCsv,
} from "../attributes/attribute-text.ts";

/** A whole answer, or a piece of one that may start and end within the hits of a query. */
export type ResultPart = BatchResult & Partial<Pick<SearchPiece, "firstRank" | "continues">>;

const SMALLEST_NORMAL_FLOAT32 = 2 ** -126;
const MAX_FLOAT32_DIGITS = 9;

/** The shortest decimal that reads back as the same float32: 0.1, not 0.10000000149011612. */
export function formatDistance(distance: number): string {
  const value = Math.fround(distance);
  // Rounding a normal float32 to 6 digits finds any shorter form too, followed by zeros that Number drops.
  const fewestDigits = Math.abs(value) < SMALLEST_NORMAL_FLOAT32 ? 1 : 6;
  for (let digits = fewestDigits; digits < MAX_FLOAT32_DIGITS; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return String(rounded);
  }
  return String(Number(value.toPrecision(MAX_FLOAT32_DIGITS)));
}

export function queryCountOf(result: BatchResult): number {
  return Math.max(0, result.offsets.length - 1);
}

/** How many hits query `index` had in earlier parts. */
export function hitsBefore({ firstRank = 0 }: ResultPart, index: number): number {
  return index === 0 ? firstRank : 0;
}

/** Whether the hits of query `index` end in this part. */
export function endsIn(result: ResultPart, index: number): boolean {
  return !result.continues || index < queryCountOf(result) - 1;
}

/** Formats each hit of query `index` of `result`. */
function mapHits(
  result: ResultPart,
  index: number,
  format: (id: Id, distance: number, rank: number, attributes?: Attributes) => string,
): string[] {
  const start = result.offsets[index] ?? 0;
  const distances = result.distances.subarray(start, result.offsets[index + 1] ?? start);
  const firstRank = hitsBefore(result, index) + 1;
  return Array.from(distances, (distance, i) =>
    format(result.ids[start + i] as Id, distance, firstRank + i, result.attributes?.[start + i]),
  );
}

/**
 * Query `index` of `result` as `{"query":0,"hits":[{"id":"17","distance":123.5}]}`, without a line break.
 * `query` is the number to print, for a batch that is not the first. Of a query that spans parts, each
 * gives its share of the line.
 */
export function formatJsonLine(result: ResultPart, index: number, query = index): string {
  const hits = mapHits(result, index, (id, distance, _rank, attributes) => {
    // JSON has no infinity, which the distance between huge vectors can overflow to.
    const number = Number.isFinite(distance) ? formatDistance(distance) : "null";
    return `{"id":${JSON.stringify(String(id))},"distance":${number}${jsonAttributesField(attributes)}}`;
  });
  const comma = hits.length > 0 ? "," : "";
  const opening = hitsBefore(result, index) > 0 ? comma : `{"query":${query},"hits":[`;
  return `${opening}${hits.join(",")}${endsIn(result, index) ? "]}" : ""}`;
}

export function formatCsvHeader(attributeNames: readonly string[]): string {
  return csvHeader("query,rank,id,distance", attributeNames);
}

/** As `formatJsonLine`, with a line for each hit. */
export function formatCsvLines(
  result: ResultPart,
  index: number,
  query: number,
  attributeNames: readonly string[],
): string {
  const line = (id: Id, distance: number, rank: number, attributes?: Attributes) =>
    `${query},${rank},${csvId(id)},${formatDistance(distance)}${csvAttributes(attributes, attributeNames)}\n`;
  return mapHits(result, index, line).join("");
}

export function csvId(id: Id): string {
  if (typeof id === "bigint") return String(id);
  // A spreadsheet would run such a cell as a formula, even in quotes. Ids that start with the guard get one too,
  // so that dropping one leading apostrophe always gives the id back.
  const guarded = /^(?:\s*[=+\-@]|['\t\r\n])/.test(id) ? `'${id}` : id;
  return quoteCsv(guarded);
}
