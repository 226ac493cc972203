import { badFile } from "../errors.ts";
import { chunksOf, type Input } from "../io/input.ts";
import { createDecoder, detectEncoding } from "./encoding.ts";

export interface Line {
  /** From 1, as editors count. */
  number: number;
  text: string;
}

/** Over 250 characters for each coordinate of the largest dimension. */
export const MAX_LINE_LENGTH = 16 << 20;

const SAMPLE_LINES = 1000;
const SAMPLE_LENGTH = 4 << 20;

/**
 * The lines of a text file, in chunks. The first chunk is a sample to infer the layout from: it has at least
 * 1,000 lines that are not blank, unless they are very long or the file is shorter.
 */
export async function* linesOf(input: Input): AsyncGenerator<Line[]> {
  let lines: Line[] = [];
  let number = 0;
  let unfinished = "";
  let afterCarriageReturn = false;
  const sample = { lines: 0, length: 0 };

  function add(raw: string): void {
    number++;
    // Files that were joined with `cat` keep their byte-order marks.
    const text = raw.startsWith("\ufeff") ? raw.slice(1) : raw;
    const isBlank = !/\S/.test(text);
    if (isBlank && sample.lines === 0) return;
    lines.push({ number, text });
    sample.lines += isBlank ? 0 : 1;
    sample.length += text.length + 1;
  }

  for await (const decoded of textOf(input)) {
    const text: string =
      afterCarriageReturn && decoded.startsWith("\n") ? decoded.slice(1) : decoded;
    afterCarriageReturn = text.endsWith("\r");
    const parts = text.split(text.includes("\r") ? /\r\n?|\n/ : "\n");
    parts[0] = unfinished + parts[0];
    unfinished = parts.pop() ?? "";
    for (const part of parts) add(part);

    if (unfinished.length > MAX_LINE_LENGTH) {
      const problem = `the line is longer than ${MAX_LINE_LENGTH} characters; put each row on a line of its own`;
      throw badFile(input.name, problem, `line ${number + 1}`);
    }
    const hasSample =
      sample.lines >= SAMPLE_LINES || (sample.length >= SAMPLE_LENGTH && sample.lines > 2);
    if (hasSample && lines.length > 0) {
      yield lines;
      lines = [];
    }
  }
  // DOS programs end a file with Ctrl-Z.
  if (unfinished !== "\x1a") add(unfinished);
  yield lines;
}

async function* textOf(input: Input): AsyncGenerator<string> {
  let decode: ReturnType<typeof createDecoder> | undefined;
  for await (const chunk of chunksOf(input)) {
    if (decode === undefined) {
      const encoding = detectEncoding(chunk);
      if (encoding === "utf-32")
        throw badFile(input.name, "the text is in UTF-32; save it as UTF-8", "byte 0");
      decode = createDecoder(encoding);
    }
    yield decode(chunk);
  }
  if (decode !== undefined) yield decode();
}

export async function firstChunkOf(chunks: AsyncGenerator<Line[]>): Promise<Line[]> {
  return (await chunks.next()).value ?? [];
}

/** Without the spaces and tabs at its ends. Other white space stays: in GloVe, a no-break space is a word. */
export function trimBlanks(text: string): string {
  const isBlank = (index: number) => text[index] === " " || text[index] === "\t";
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(start)) start++;
  while (start < end && isBlank(end - 1)) end--;
  return text.slice(start, end);
}
