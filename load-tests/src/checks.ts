import { formatTable } from "./toolkit.ts";

/** A measured figure, and the bound that the project has set for it, if any. */
export interface Check {
  name: string;
  value: number;
  atLeast?: number;
  atMost?: number;
}

/** A figure that could not be measured is NaN, and meets no bound. */
export function isMet({ value, atLeast, atMost }: Check): boolean {
  return (atLeast === undefined || value >= atLeast) && (atMost === undefined || value <= atMost);
}

export function checkLines(checks: readonly Check[]): string[] {
  const rows = checks.map((check) => {
    const { name, value, atLeast, atMost } = check;
    const cells = [name, Number.isNaN(value) ? "none" : value.toFixed(3)];
    if (atLeast === undefined && atMost === undefined) return cells;
    return [
      ...cells,
      atLeast === undefined ? `≤ ${atMost}` : `≥ ${atLeast}`,
      isMet(check) ? "met" : "MISSED",
    ];
  });
  return formatTable([["figure", "measured", "target"], ...rows], "lrll");
}
