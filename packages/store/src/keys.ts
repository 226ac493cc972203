import { NearfieldError } from "@nearfield/common";

/**
 * Names that start with a dot are no part of any key. That keeps keys inside the store, and leaves
 * such names to temporary files and to whatever the operating system drops into folders.
 */
export function isKeyPart(name: string): boolean {
  return /^[^.\\\p{Cc}][^\\\p{Cc}]*$/u.test(name);
}

export function checkKey(key: string): void {
  if (key.split("/").every(isKeyPart)) return;
  throw new NearfieldError(
    "invalid_argument",
    `${JSON.stringify(key)} is not a valid key: no part between slashes may be empty, start ` +
      "with a dot, or hold a backslash or a control character",
  );
}

export function checkPrefix(prefix: string): void {
  if (!prefix.endsWith("/")) {
    const message = `the prefix ${JSON.stringify(prefix)} must end in a slash`;
    throw new NearfieldError("invalid_argument", message);
  }
  checkKey(prefix.slice(0, -1));
}
