import type { Command } from "commander";

export interface ColumnFlags {
  idColumn?: string;
  vectorColumn?: string;
}

export function addColumnOptions(command: Command): Command {
  return command
    .option("--id-column <column>", "the column of ids: a name, or a position (0 first, -1 last)")
    .option(
      "--vector-column <column>",
      "the column of vectors, a range like x0..x127, or an HDF5 data set",
    );
}
