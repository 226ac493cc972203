import { ATTRIBUTE_TYPES, type AttributeType } from "@nearfield/common";
import type { Command } from "commander";
import { collectAttributeType } from "./option-values.ts";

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

export interface RowFlags extends ColumnFlags {
  attributeType?: Record<string, AttributeType>;
}

/** For a command that reads attributes too. */
export function addRowOptions(command: Command): Command {
  return addColumnOptions(command).option(
    "--attribute-type <name=type>",
    `read a column as one of ${ATTRIBUTE_TYPES.join(", ")}; may be repeated`,
    collectAttributeType,
  );
}
