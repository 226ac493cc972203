import type { Column } from "./table.ts";

const NUMBER = /^[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?$/i;
const MISSING = /^(?:|[-+]?(?:nan|inf|infinity|∞)|na|#?n\/a|null|none)$/i;
/** Loose on purpose: a damaged vector must be refused as one, not passed over as text. */
const BRACKETED = /^(?:[\w.]+\()?[[({][\s[]*(?:[\w.]+\()?["']?(?:[-+−]?\.?\d|[-+]?(?:nan|inf)\b)/i;

const SAMPLE_ROWS = 100;

export function isNumberText(text: string): boolean {
  return NUMBER.test(text);
}

/** Whether `text` is one of the ways in which programs write a missing or non-finite number. */
export function isMissingText(text: string): boolean {
  return MISSING.test(text);
}

export type CellKind = Column["kind"] | "missing";

export function holdsData(kind: CellKind): boolean {
  return kind === "number" || kind === "vector";
}

export function kindOfCell(cell: unknown): CellKind {
  if (cell === null || cell === undefined) return "missing";
  if (typeof cell === "number" || typeof cell === "bigint") return "number";
  if (Array.isArray(cell)) {
    if (cell.length === 0) return "missing";
    return cell.some((item) => typeof item === "number") ? "vector" : "other";
  }
  if (typeof cell !== "string") return "other";

  if (isNumberText(cell)) return "number";
  if (isMissingText(cell)) return "missing";
  if (BRACKETED.test(cell)) return "vector";
  const items = cell.split(/[\s,;|]+/).filter((item) => item !== "");
  const isList =
    items.length > 1 && items.every((item) => isNumberText(item) || isMissingText(item));
  return isList ? "vector" : "other";
}

/**
 * What most cells of a column are. A few bad cells must not turn a coordinate into a column that is left unread,
 * so ties go to numbers.
 */
export function kindOfColumn(rows: readonly (readonly unknown[])[], position: number): CellKind {
  const counts = { number: 0, vector: 0, other: 0, missing: 0 };
  for (const cells of rows.slice(0, SAMPLE_ROWS)) counts[kindOfCell(cells[position])]++;
  if (counts.other > counts.number + counts.vector) return "other";
  if (counts.vector > 0 && counts.vector >= counts.number) return "vector";
  return counts.number > 0 ? "number" : "missing";
}
