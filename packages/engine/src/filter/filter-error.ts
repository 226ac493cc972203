import { invalid, type NearfieldError } from "@nearfield/common";

const EXCERPT_CHARACTERS = 24;
const MAX_ECHO_CHARACTERS = 40;

/** The user's text, short and safe for one line of a terminal. */
export function echo(text: string, maxCharacters = MAX_ECHO_CHARACTERS): string {
  const characters = Array.from(text.slice(0, 2 * maxCharacters + 1));
  const rest = characters.length > maxCharacters ? "…" : "";
  const short = characters.slice(0, maxCharacters).join("");
  return short.replace(/\s/g, " ").replace(/[\p{Cc}\p{Cf}\p{Cs}]/gu, "?") + rest;
}

/** A fault at `offset`, in UTF-16 units, of the filter. `problem` gives the cause and the cure. */
export class FilterError extends Error {
  constructor(
    readonly offset: number,
    problem: string,
  ) {
    super(problem);
  }

  /** As the user sees it. Characters count from 1. */
  within(filter: string): NearfieldError {
    const before = Array.from(filter.slice(0, this.offset));
    const place =
      this.offset < filter.length
        ? `at «${echo(filter.slice(this.offset), EXCERPT_CHARACTERS)}»`
        : `after «${echo(before.slice(-EXCERPT_CHARACTERS).join(""))}»`;
    return invalid(`filter, character ${before.length + 1}, ${place}: ${this.message}`);
  }
}
