import { type ErrorCode, NearfieldError } from "@nearfield/common";

/** A vector that cannot be indexed or searched for. Only the caller knows where it came from. */
export class BadRowError extends NearfieldError {
  /** Its index among the vectors of the call. */
  readonly row: number;
  /** Continues a sentence that starts with the row's name. */
  readonly problem: string;

  constructor(row: number, problem: string) {
    super("invalid_argument", `row ${row} ${problem}`);
    this.row = row;
    this.problem = problem;
  }
}

/** Awaits `work`, and gives a bad row in it the name that the user knows it by. */
export async function namingRows<T>(work: Promise<T>, nameOf: (row: number) => string): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof BadRowError)) throw error;
    throw new NearfieldError("invalid_argument", `${nameOf(error.row)} ${error.problem}`);
  }
}

export function fromAddon(error: unknown): NearfieldError {
  if (error instanceof NearfieldError) return error;
  const { code, row, message } = error as Error & { code?: ErrorCode; row?: number };
  if (row !== undefined) return new BadRowError(row, message);
  return new NearfieldError(code ?? "internal", message, code ? undefined : { cause: error });
}

export function translatingErrors<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw fromAddon(error);
  }
}
