import { badFile, FETCH_AGAIN, plural } from "../errors.ts";
import type { Input } from "../io/input.ts";
import type { Table, TableRow } from "../table/table.ts";
import { firstChunkOf, linesOf } from "./lines.ts";
import type { TextRecord } from "./records.ts";
import { detectLayout } from "./text-layout.ts";

/** CSV, TSV and text with blanks between the cells. The content tells them apart, not the extension. */
export async function openDelimited(input: Input): Promise<Table> {
  const { name } = input;
  const chunks = linesOf(input);
  const { reader, sample, columns, hasHeader, margin, firstLine, rowCount } = detectLayout(
    name,
    await firstChunkOf(chunks),
  );
  if (sample.length === 0) reader.end();
  const width = margin + columns.length;
  let rowsSeen = 0;

  function toRow({ place, cells }: TextRecord): TableRow {
    const refuse = (problem: string) => badFile(name, problem, `line ${place}`);
    if (cells.length < width || cells.findLastIndex((cell) => cell !== "") >= width) {
      const problem = `found ${plural(cells.length, "column")}, but line ${firstLine} has ${width}`;
      throw refuse(
        `${problem}; complete or remove the odd line, and quote any text that holds the separator`,
      );
    }
    if (margin > 0 && cells.slice(0, margin).some((cell) => cell !== "")) {
      throw refuse(
        "the row starts in a column that is empty in the first rows; align it with them",
      );
    }
    if (++rowsSeen > (rowCount ?? Infinity)) {
      throw refuse(
        `there are more rows than the ${rowCount} that the first line promises; correct or delete that line`,
      );
    }
    return { place, cells: margin > 0 ? cells.slice(margin) : cells };
  }

  // Before the columns are chosen, since a ragged table would make nonsense of that.
  const sampleRows = sample.map(toRow);
  return {
    name,
    columns,
    hasHeader,
    rowCount,
    placeUnit: "line",
    cellForm: columns[0]?.name === "id" && columns[1]?.name === "vector" ? "guarded" : "text",
    async *rows() {
      if (sampleRows.length > 0) yield sampleRows;
      for await (const lines of chunks) {
        const rows = reader.read(lines).map(toRow);
        if (rows.length > 0) yield rows;
      }
      reader.end();
      if (rowCount !== undefined && rowsSeen < rowCount) {
        const problem = `it promises ${plural(rowCount, "row")}, but the file ends after ${rowsSeen}`;
        throw badFile(
          name,
          `${problem}; correct that line, or ${FETCH_AGAIN}`,
          `line ${firstLine - 1}`,
        );
      }
    },
    fractionRead: () => input.fractionRead(),
    close: () => input.close(),
  };
}
