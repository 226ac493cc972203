// CSV cannot say that a cell is text: spreadsheets, like our own reader, go by its looks, quotes or
// none. So text that would pass for something else is written with an apostrophe in front.

const MISREAD = [
  // A formula, a list, or blanks that would be trimmed.
  /^[=+\-−@[\s]/,
  // A number, a date or a time; or nothing.
  /^(?:[.,]?\d[\d\s.,:/%e+-]*)?$/i,
  /^(?:true|false)\s*$/i,
];

/** Apostrophes that the text itself starts with are looked past, which makes the guard reversible. */
function needsGuard(text: string): boolean {
  const bare = text.replace(/^'+/, "");
  return MISREAD.some((pattern) => pattern.test(bare));
}

export function guard(text: string): string {
  return needsGuard(text) ? `'${text}` : text;
}

export function unguard(cell: string): string {
  return cell.startsWith("'") && needsGuard(cell) ? cell.slice(1) : cell;
}
