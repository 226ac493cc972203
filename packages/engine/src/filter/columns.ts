import type { AttributeType, IdType, Schema } from "@nearfield/common";
import { FilterError } from "./filter-error.ts";
import { spellColumn, type Token } from "./tokens.ts";

/** What a filter can name. */
export interface FilterColumns {
  idType: IdType;
  attributes: Schema;
}

export interface Column {
  name: string;
  type: AttributeType;
}

const MAX_LISTED = 8;

export function findColumn({ idType, attributes }: FilterColumns, token: Token): Column {
  if (token.text === "id") return { name: "id", type: idType === "string" ? "string" : "integer" };
  const column = attributes.find(({ name }) => name === token.text);
  if (column) return column;

  const names = ["id", ...attributes.map(({ name }) => name)];
  const nearest = nearestName(token.text, names);
  const unlisted = names.length > MAX_LISTED ? ` and ${names.length - MAX_LISTED} more` : "";
  const listed = names.slice(0, MAX_LISTED).map(spellColumn).join(", ") + unlisted;
  const ifText = token.kind === "name" ? ", and text goes in single quotes" : "";
  const cure =
    nearest === undefined
      ? `the columns are ${listed}${ifText}`
      : `did you mean ${spellColumn(nearest)}?`;
  throw new FilterError(token.offset, `there is no column ${spellColumn(token.text)}; ${cure}`);
}

/** The name that `typed` is most likely a slip for: up to a third of it may be wrong. */
function nearestName(typed: string, names: readonly string[]): string | undefined {
  let nearest: string | undefined;
  let fewestEdits = Math.floor(typed.length / 3) + 1;
  for (const name of names) {
    if (Math.abs(name.length - typed.length) >= fewestEdits) continue;
    const edits = editDistance(typed.toLowerCase(), name.toLowerCase());
    if (edits < fewestEdits) [nearest, fewestEdits] = [name, edits];
  }
  return nearest;
}

/** Counts insertions, deletions, substitutions and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const width = b.length + 1;
  const table = new Uint32Array((a.length + 1) * width);
  const at = (i: number, j: number) => table[i * width + j] as number;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      let edits = i + j;
      if (i > 0 && j > 0) {
        const substitution = at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
        edits = Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, substitution);
      }
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      table[i * width + j] = isSwap ? Math.min(edits, at(i - 2, j - 2) + 1) : edits;
    }
  }
  return at(a.length, b.length);
}
