import { echo, FilterError } from "./filter-error.ts";

export interface Token {
  /** A `word` is a bare column name, and a `name` one in quotes. */
  kind: "keyword" | "word" | "name" | "string" | "number" | "symbol" | "end";
  /** Without its quotes. A keyword is in upper case. */
  text: string;
  offset: number;
}

const KEYWORD = /^(?:and|or|not|in|is|null|true|false|between|contains)$/i;

const BLANKS = /\s*/y;
const WORD = /[\p{L}_][\p{L}\p{M}\p{N}_.]*/uy;
const SYMBOL = /[(),]|[<>=!]=|<>|[<>=]/y;
/** Takes in the letters that follow, so that `12abc` and `0x10` are refused whole. */
const NUMBER_LIKE = /[-+]?\.?\d(?:[eE][-+]|[\p{L}\p{N}_.])*/uy;
const NUMBER = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;

const CURES: readonly [characters: string, cure: string][] = [
  ["&", "write AND"],
  ["|", "write OR"],
  ["!", "write NOT, or != for inequality"],
  ["[]{}", "put a list in round brackets, as in IN (1, 2)"],
  ["‘’“”„", "put text in straight single quotes"],
];

/** How a filter must spell the name of this column. */
export function spellColumn(name: string): string {
  const isBare = matchAt(WORD, name, 0) === name && !KEYWORD.test(name);
  return echo(isBare ? name : `"${name.replaceAll('"', '""')}"`);
}

/** Reads a filter one token ahead, so that the first fault in it is the one that is reported. */
export class TokenReader {
  #offset = 0;
  #next: Token;

  constructor(private readonly filter: string) {
    this.#next = this.#scan();
  }

  peek(): Token {
    return this.#next;
  }

  take(): Token {
    const token = this.#next;
    this.#next = this.#scan();
    return token;
  }

  /** Whether this keyword or symbol is next. */
  isAt(text: string): boolean {
    const { kind } = this.#next;
    return (kind === "keyword" || kind === "symbol") && this.#next.text === text;
  }

  /** Takes this keyword or symbol, if it is next. */
  accept(text: string): boolean {
    const found = this.isAt(text);
    if (found) this.take();
    return found;
  }

  expect(text: string, expected: string): void {
    if (!this.accept(text)) throw this.unexpected(expected);
  }

  unexpected(expected: string): FilterError {
    const { kind, offset } = this.#next;
    const early = kind === "end" ? "the filter ends too soon; " : "";
    return new FilterError(offset, `${early}expected ${expected}`);
  }

  #scan(): Token {
    const { filter } = this;
    const offset = this.#offset + matchAt(BLANKS, filter, this.#offset).length;
    const token = (kind: Token["kind"], text: string, length = text.length): Token => {
      this.#offset = offset + length;
      return { kind, text, offset };
    };
    if (offset === filter.length) return token("end", "");

    const first = filter.charAt(offset);
    if ("'\"`".includes(first)) {
      const quoted = quotedAt(filter, offset);
      const text = quoted.slice(1, -1).replaceAll(first + first, first);
      return token(first === "'" ? "string" : "name", text, quoted.length);
    }
    const word = matchAt(WORD, filter, offset);
    if (word)
      return KEYWORD.test(word) ? token("keyword", word.toUpperCase()) : token("word", word);
    const symbol = matchAt(SYMBOL, filter, offset);
    if (symbol) return token("symbol", symbol);
    const number = matchAt(NUMBER_LIKE, filter, offset);
    if (NUMBER.test(number)) return token("number", number);
    throw new FilterError(offset, number ? notANumber(number) : strayCharacter(first));
  }
}

function matchAt(pattern: RegExp, text: string, offset: number): string {
  pattern.lastIndex = offset;
  return pattern.exec(text)?.[0] ?? "";
}

/** The text from the quote at `start` to the one that closes it. */
function quotedAt(filter: string, start: number): string {
  const quote = filter.charAt(start);
  let end = filter.indexOf(quote, start + 1);
  while (end >= 0 && filter[end + 1] === quote) end = filter.indexOf(quote, end + 2);
  if (end >= 0) return filter.slice(start, end + 1);
  const cure = `add the closing ${quote}, and write ${quote}${quote} for one within the text`;
  throw new FilterError(start, `this quote is never closed; ${cure}`);
}

function notANumber(text: string): string {
  return `${echo(text)} is not a number; write one like 12, -0.5 or 1e6, or put text in single quotes`;
}

function strayCharacter(character: string): string {
  const [, cure = "put text in single quotes, and an unusual column name in double quotes"] =
    CURES.find(([characters]) => characters.includes(character)) ?? [];
  return `this character has no meaning here; ${cure}`;
}
