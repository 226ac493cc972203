import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { invalid, messageOf } from "@nearfield/common";
import type { Logger } from "pino";

/** It polls, because Kubernetes swaps a secret's folder, which a watch of the file misses. */
const POLL_INTERVAL_MS = 1000;

/** For the file that a flag names. The error does not repeat the path, which may be the secret itself. */
export function readNamedFile(flag: string, path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalid(`the file of ${flag} cannot be read (${code}); give the path of a readable file`);
  }
}

/** What some small files say, kept up to date. While they are unreadable or bad, it stays as it was. */
export class WatchedFiles<Value> {
  current: Value;
  /** Whether the files now say something that could not be taken. */
  isStale = false;

  readonly #listeners: ((value: Value) => void)[] = [];
  readonly #timer: NodeJS.Timeout;
  #texts?: readonly string[];

  /** `paths` are by flag, and `parse` gets their texts in that order. It throws what they do at first. */
  constructor(
    private readonly paths: Readonly<Record<string, string>>,
    private readonly parse: (texts: readonly string[]) => Value,
    private readonly log: Logger,
  ) {
    this.#texts = Object.entries(paths).map(([flag, path]) => readNamedFile(flag, path));
    this.current = parse(this.#texts);
    this.#timer = setInterval(() => this.reload(), POLL_INTERVAL_MS).unref();
  }

  onChange(listener: (value: Value) => void): void {
    this.#listeners.push(listener);
  }

  async reload(): Promise<void> {
    const files = Object.values(this.paths);
    try {
      const texts = await Promise.all(files.map((path) => readFile(path, "utf8")));
      if (!this.isStale && texts.every((text, index) => text === this.#texts?.[index])) return;
      this.current = this.parse(texts);
      this.#texts = texts;
      this.isStale = false;
    } catch (error) {
      if (!this.isStale) {
        const cause = messageOf(error);
        this.log.error(
          { files, cause },
          "changed files cannot be used; the old ones stay in force",
        );
      }
      this.isStale = true;
      return;
    }
    this.log.info({ files }, "reloaded");
    for (const listener of this.#listeners) listener(this.current);
  }

  close(): void {
    clearInterval(this.#timer);
  }
}
