// Checks of what callers pass. Programs in plain JavaScript can pass anything.

import { NearfieldError } from "./error.ts";

export function invalid(message: string): NearfieldError {
  return new NearfieldError("invalid_argument", message);
}

/** A value as a message shows it: short, and with text in quotes. */
export function show(value: unknown): string {
  return typeof value === "string"
    ? JSON.stringify(value.slice(0, 80))
    : String(value).slice(0, 80);
}

export function checkInteger(name: string, value: unknown, least: number, most: number): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) {
    return value;
  }
  throw invalid(`${name} is ${show(value)}; it must be a whole number from ${least} to ${most}`);
}

export function checkChoice<T extends string>(
  name: string,
  value: unknown,
  choices: readonly T[],
): T {
  const choice = choices.find((known) => known === value);
  if (choice !== undefined) return choice;
  throw invalid(`${name} is ${show(value)}; it must be one of ${choices.join(", ")}`);
}
