import { type Classifications, classificationOf } from "@nearfield/common";
import { csvCell, formatValue } from "../attributes/attribute-text.ts";
import { createFileWriter, type FileWriter, formatOf, textChunks } from "../io/file-writer.ts";

/** A label as JSON, in which integers are bare numbers with all their digits. */
export function formatLabel({ labels }: Classifications, index: number): string {
  const label = labels[index];
  return label === undefined ? "null" : formatValue(label);
}

/** Query `index` of `result` as `{"query":0,"label":"jazz","votes":7,"voters":10}`. */
export function formatLabelLine(result: Classifications, index: number, query: number): string {
  const { votes, voters } = classificationOf(result, index);
  return `{"query":${query},"label":${formatLabel(result, index)},"votes":${votes},"voters":${voters}}`;
}

function formatCsvLine(result: Classifications, index: number, query: number): string {
  const { label, votes, voters } = classificationOf(result, index);
  return `${query},${csvCell(label)},${votes},${voters}`;
}

const FORMATS = new Map([
  [".csv", { header: "query,label,votes,voters\n", formatLine: formatCsvLine }],
  [".jsonl", { header: "", formatLine: formatLabelLine }],
]);

/** Writes a line for each query, in the format that the extension of `path` names. */
export async function createLabelWriter(path: string): Promise<FileWriter<Classifications>> {
  const { header, formatLine } = formatOf(path, FORMATS, "labels");
  const encode = (result: Classifications, first: number) =>
    textChunks(result.labels.length, (index) => `${formatLine(result, index, first + index)}\n`);
  const encoder = { header: () => Buffer.from(header), encode };
  return createFileWriter(path, encoder, ({ labels }) => labels.length);
}
