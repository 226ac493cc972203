import { hideSecrets } from "@nearfield/common";
import { printable } from "./text.ts";

/** Writes results to stdout. Waits while its reader is behind, and throws if it has gone. */
export async function printLines(lines: readonly string[], endsLast = true): Promise<void> {
  if (lines.length === 0) return;
  const text = `${lines.map(printable).join("\n")}${endsLast ? "\n" : ""}`;
  await new Promise<void>((resolve, reject) => {
    process.stdout.write(text, (error) => (error ? reject(error) : resolve()));
  });
}

export function printJson(value: unknown): Promise<void> {
  return printLines([JSON.stringify(value)]);
}

/** Whether the error only says that the reader of stdout has seen enough, as `head` does. */
export function isClosedPipe(error: unknown): boolean {
  return error instanceof Error && "code" in error && error.code === "EPIPE";
}

/** Writes one line to stderr. */
export function log(line: string): void {
  process.stderr.write(`${printable(hideSecrets(line))}\n`);
}

export function warn(message: string): void {
  log(`warning: ${message}`);
}
