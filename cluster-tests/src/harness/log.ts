import { EventEmitter, once } from "node:events";

/** A line that is not JSON has its text as `msg`. */
export interface LogLine {
  msg: string;
  [field: string]: unknown;
}

/** Fields that a line must have, each equal to a value or matching an expression. */
export type LogPattern = Record<string, string | number | boolean | RegExp>;

const WAIT_TIMEOUT_MS = 90_000;
const SHOWN_LINES = 40;

export class Log {
  readonly lines: LogLine[] = [];
  readonly #events = new EventEmitter().setMaxListeners(0);

  add(text: string, fields: object = {}): void {
    this.lines.push({ ...parse(text), ...fields });
    this.#events.emit("line");
  }

  matching(pattern: LogPattern, from = 0): LogLine[] {
    const matches = (line: LogLine): boolean =>
      Object.entries(pattern).every(([field, wanted]) =>
        wanted instanceof RegExp ? wanted.test(String(line[field])) : line[field] === wanted,
      );
    return this.lines.slice(from).filter(matches);
  }

  /** Resolves with the `count`th matching line from line `from` on, also if it is there already. */
  async waitFor(pattern: LogPattern, { count = 1, from = 0 } = {}): Promise<LogLine> {
    const signal = AbortSignal.timeout(WAIT_TIMEOUT_MS);
    while (true) {
      const line = this.matching(pattern, from)[count - 1];
      if (line) return line;
      await once(this.#events, "line", { signal }).catch(() => {
        const wanted = Object.entries(pattern).join("; ");
        throw new Error(`no line with ${wanted} was logged. The last were:\n${this.tail()}`);
      });
    }
  }

  tail(): string {
    return this.lines
      .slice(-SHOWN_LINES)
      .map((line) => JSON.stringify(line))
      .join("\n");
  }
}

function parse(text: string): LogLine {
  try {
    return text.startsWith("{") ? JSON.parse(text) : { msg: text };
  } catch {
    return { msg: text };
  }
}
