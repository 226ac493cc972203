import { messageOf, NearfieldError } from "@nearfield/common";

const MAX_ECHO_LENGTH = 40;
const MAX_CAUSE_LENGTH = 160;
const MAX_NAME_LENGTH = 300;
const MAX_LISTED = 6;

export const FETCH_AGAIN = "copy or download it again";

/** Text from outside, made safe for one line of a terminal. The middle of a long text is left out. */
function printable(text: string, maxLength: number): string {
  const half = maxLength / 2;
  const short = text.length > maxLength ? `${text.slice(0, half)}…${text.slice(-half)}` : text;
  return short.replace(/[\t\r\n]/g, " ").replace(/[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, "?");
}

export function quote(text: string): string {
  return `"${printable(text, MAX_ECHO_LENGTH)}"`;
}

export function quoteList(texts: readonly string[]): string {
  const listed = texts.slice(0, MAX_LISTED).map(quote).join(", ");
  return texts.length > MAX_LISTED ? `${listed} and ${texts.length - MAX_LISTED} more` : listed;
}

export function plural(count: number | bigint, noun: string): string {
  return `${count} ${noun}${Number(count) === 1 ? "" : "s"}`;
}

/** `problem` gives the cause and the cure, and `place` is such as "line 3". */
export function badFile(name: string, problem: string, place?: string): NearfieldError {
  const where = place === undefined ? "" : `, ${place}`;
  return new NearfieldError(
    "invalid_argument",
    `${printable(name, MAX_NAME_LENGTH)}${where}: ${problem}`,
  );
}

/** What a decoding library threw, as a refusal of the file. Our own errors pass through. */
export function damagedFile(
  name: string,
  format: string,
  error: unknown,
  place?: string,
): NearfieldError {
  if (error instanceof NearfieldError) return error;
  const cause = printable(messageOf(error), MAX_CAUSE_LENGTH);
  return badFile(
    name,
    `the ${format} data is truncated or damaged (${cause}); ${FETCH_AGAIN}`,
    place,
  );
}

/** An error of the file system, in the user's terms. */
export function systemError(
  path: string,
  action: "read" | "write",
  error: unknown,
): NearfieldError {
  if (error instanceof NearfieldError) return error;
  const start = `cannot ${action} ${printable(path, MAX_NAME_LENGTH)}`;
  const options = { cause: error };
  switch ((error as NodeJS.ErrnoException).code) {
    case "ENOENT":
    case "ENOTDIR": {
      const missing = action === "read" ? "file" : "folder";
      return new NearfieldError(
        "not_found",
        `${start}: no such ${missing}; check the path`,
        options,
      );
    }
    case "EACCES":
    case "EPERM":
    case "EROFS":
      return new NearfieldError(
        "invalid_argument",
        `${start}: permission denied; check its permissions`,
        options,
      );
    case "EISDIR":
    case "ELOOP":
    case "ENAMETOOLONG":
    case "ERR_INVALID_ARG_VALUE":
      return new NearfieldError(
        "invalid_argument",
        `${start}: that is not the name of a file; check the path`,
        options,
      );
    case "ENOSPC":
    case "EDQUOT":
      return new NearfieldError(
        "resource_exhausted",
        `${start}: the disk is full; free some space`,
        options,
      );
    default:
      return new NearfieldError(
        "unavailable",
        `${start}: ${printable(messageOf(error), MAX_CAUSE_LENGTH)}`,
        options,
      );
  }
}

/** Runs `open`, and closes `resource` if that fails. */
export async function closeOnError<T>(
  resource: { close(): Promise<void> },
  open: () => Promise<T>,
): Promise<T> {
  try {
    return await open();
  } catch (error) {
    await resource.close();
    throw error;
  }
}
