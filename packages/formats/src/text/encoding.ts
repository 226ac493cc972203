import { TextDecoder } from "node:util";
import { bufferOf } from "../io/input.ts";

type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "utf-32";

/**
 * Stands for bytes that are invalid in the file's encoding. They are harmless in a column that is not read, so the
 * decoder marks them and goes on. The mark is a lone surrogate, which no valid text contains.
 */
export const UNDECODABLE = "\udc80";

const SNIFF_BYTES = 512;

export function isValidText(text: string): boolean {
  return !/\p{Cs}/u.test(text);
}

export function detectEncoding(start: Uint8Array): Encoding {
  const head = start.subarray(0, SNIFF_BYTES);
  const mark = bufferOf(head).toString("hex", 0, 4);
  if (mark === "fffe0000" || mark === "0000feff") return "utf-32";
  if (mark.startsWith("fffe")) return "utf-16le";
  if (mark.startsWith("feff")) return "utf-16be";

  // Without a mark, UTF-16 shows in the zero high bytes of digits and separators.
  const mostlyZeroAt = (parity: number) =>
    head.filter((byte, i) => byte === 0 && i % 2 === parity).length > head.length / 4;
  if (mostlyZeroAt(1)) return "utf-16le";
  return mostlyZeroAt(0) ? "utf-16be" : "utf-8";
}

/** Whether the first bytes of a file are free of the control characters that binary data is full of. */
export function looksLikeText(head: Uint8Array): boolean {
  const encoding = detectEncoding(head);
  if (encoding === "utf-32") return true;
  const text = new TextDecoder(encoding).decode(head);
  return ![...text].some((character) => character < "\t");
}

/** Decodes the chunks of a file in turn. Call it without a chunk at the end. */
export function createDecoder(
  encoding: Exclude<Encoding, "utf-32">,
): (chunk?: Uint8Array) => string {
  const strict = new TextDecoder(encoding, { fatal: true });
  let lenient: TextDecoder | undefined;
  return (chunk) => {
    const options = { stream: chunk !== undefined };
    if (lenient === undefined) {
      try {
        return strict.decode(chunk, options);
      } catch {
        if (chunk === undefined) return UNDECODABLE;
        lenient = new TextDecoder(encoding);
      }
    }
    return lenient.decode(chunk, options).replaceAll("\ufffd", UNDECODABLE);
  };
}
