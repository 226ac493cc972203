import { type ErrorCode, messageOf, NearfieldError } from "@nearfield/common";

const NO_PERMISSION = "permission denied; fix the folder's permissions or choose another store";
const NO_HARD_LINKS = "its file system has no hard links; choose a store on another file system";
const TOO_MANY_FILES = "too many files are open; raise the limit (ulimit -n)";
const NOT_A_FOLDER = "a file is in the place of one of its folders; move that file away";

const EXPLANATIONS: Readonly<Record<string, readonly [ErrorCode, string]>> = {
  ENOSPC: ["resource_exhausted", "the disk is full; free some space or choose another store"],
  EDQUOT: ["resource_exhausted", "the disk quota is used up; free some space or raise it"],
  EFBIG: ["resource_exhausted", "the file is larger than allowed; raise the limit (ulimit -f)"],
  EMFILE: ["resource_exhausted", TOO_MANY_FILES],
  ENFILE: ["resource_exhausted", TOO_MANY_FILES],
  EACCES: ["failed_precondition", NO_PERMISSION],
  EPERM: ["failed_precondition", `${NO_PERMISSION} (its file system must allow hard links)`],
  EROFS: ["failed_precondition", "its file system is read-only; choose another store"],
  ENOTSUP: ["failed_precondition", NO_HARD_LINKS],
  EXDEV: ["failed_precondition", "it spans file systems; keep the whole store on one"],
  ENOTDIR: ["failed_precondition", NOT_A_FOLDER],
  EEXIST: ["failed_precondition", NOT_A_FOLDER],
  ENAMETOOLONG: ["invalid_argument", "the path is too long; choose a shorter one"],
};

function errnoOf(error: unknown): string {
  return error instanceof Error && "code" in error ? String(error.code) : "";
}

export function hasErrno(error: unknown, ...names: string[]): boolean {
  return names.includes(errnoOf(error));
}

/** `undefined` in place of the error that nothing is at the path. */
export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (hasErrno(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}

/** `action` completes the sentence "cannot …". */
export function toStoreError(cause: unknown, action: string): NearfieldError {
  if (cause instanceof NearfieldError) return cause;
  const [code, explanation] = EXPLANATIONS[errnoOf(cause)] ?? ["unavailable", messageOf(cause)];
  return new NearfieldError(code, `cannot ${action}: ${explanation}`, { cause });
}
