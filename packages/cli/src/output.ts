import { once } from "node:events";
import { printable } from "./text.ts";

/** Writes results to stdout, and waits while its reader is behind. */
export async function printLines(lines: readonly string[]): Promise<void> {
  if (lines.length === 0) return;
  const text = `${lines.map(printable).join("\n")}\n`;
  if (!process.stdout.write(text)) await once(process.stdout, "drain");
}

export function printJson(value: unknown): Promise<void> {
  return printLines([JSON.stringify(value)]);
}

/** Writes one line to stderr. */
export function log(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

export function warn(message: string): void {
  log(`warning: ${message}`);
}
