import { NearfieldError } from "@nearfield/common";

/** The engine names a bad query or row by its index within the call. This gives it the user's name. */
export async function namingItems<T>(
  noun: "query" | "row" | "point",
  nameOf: (index: number) => string,
  call: () => Promise<T>,
): Promise<T> {
  try {
    return await call();
  } catch (cause) {
    if (!(cause instanceof NearfieldError)) throw cause;
    const [, named, index, rest] = /^(\w+) (\d+)\b(.*)$/s.exec(cause.message) ?? [];
    if (named !== noun) throw cause;
    throw new NearfieldError(cause.code, nameOf(Number(index)) + rest, { cause });
  }
}
