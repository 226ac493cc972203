import { type ErrorCode, messageOf, NearfieldError } from "@nearfield/common";
import { CommanderError } from "commander";
import { isClosedPipe, log } from "./output.ts";

export const EXIT_FAILURE = 1;
export const EXIT_BAD_INPUT = 2;

const BAD_INPUT_CODES: readonly ErrorCode[] = [
  "invalid_argument",
  "not_found",
  "already_exists",
  "failed_precondition",
  "unauthenticated",
  "permission_denied",
];

const oneLine = (text: string) => text.trim().replace(/\s*\n\s*/g, " ");

/** Prints the error as one line. Returns the exit code, or `undefined` if it is no failure. */
export function reportFailure(error: unknown): number | undefined {
  if (isClosedPipe(error)) return undefined;
  if (error instanceof CommanderError) {
    if (error.exitCode === 0) return undefined;
    const helpWasShown = error.code === "commander.help";
    if (!helpWasShown) log(`${oneLine(error.message)} (see nearfield --help)`);
    return EXIT_BAD_INPUT;
  }
  log(`error: ${oneLine(messageOf(error))}`);
  const isBadInput = error instanceof NearfieldError && BAD_INPUT_CODES.includes(error.code);
  return isBadInput ? EXIT_BAD_INPUT : EXIT_FAILURE;
}
