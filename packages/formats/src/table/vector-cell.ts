import { CellError } from "./table.ts";

/** The calls that Python prints: `array([1., 2.], dtype=float32)`, `tensor([1., 2.])` and `np.float32(1.0)`. */
const ARRAY_CALL = /^[\w.]+\((\[[^=]*\])(?:,[^[\]]*)?\)$/;
const SCALAR_CALL = /\b(?:np|numpy)\.\w+\(([^()]*)\)/g;

const CLOSING_BRACKETS = new Map([
  ["[", "]"],
  ["(", ")"],
  ["{", "}"],
]);

/** The coordinates in a cell that holds a whole vector, each still to be parsed. */
export function splitVector(cell: unknown): readonly unknown[] {
  const items =
    typeof cell === "string" ? splitVectorText(cell.trim()) : Array.isArray(cell) ? cell : [cell];
  if (items.length === 0 || cell === null || cell === undefined) {
    throw new CellError("the vector is missing; correct or remove the row");
  }
  return items;
}

function splitVectorText(cell: string): string[] {
  if (cell.includes("...")) {
    throw new CellError(
      'the vector was shortened with "..." when it was printed; save vector.tolist() instead',
    );
  }
  const text = unwrap(
    cell.includes("(") ? (ARRAY_CALL.exec(cell)?.[1] ?? cell).replace(SCALAR_CALL, "$1") : cell,
  );
  if (text === "") return [];

  const separator = [";", "|", ","].find((candidate) => text.includes(candidate));
  if (separator === undefined) return text.split(/\s+/);
  const items = text.split(separator).map((item) => item.trim());
  if (items.at(-1) === "") items.pop();
  // Beside another separator, a comma is a decimal mark.
  return separator === "," ? items : items.map((item) => item.replace(",", "."));
}

function unwrap(cell: string): string {
  let text = cell;
  for (
    let closing = CLOSING_BRACKETS.get(text.charAt(0));
    closing;
    closing = CLOSING_BRACKETS.get(text.charAt(0))
  ) {
    if (!text.endsWith(closing)) {
      throw new CellError(
        `the vector has no closing "${closing}"; put it whole on one line, or within double quotes`,
      );
    }
    text = text.slice(1, -1).trim();
  }
  return text;
}
