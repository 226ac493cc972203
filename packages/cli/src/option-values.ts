import { ATTRIBUTE_TYPES, type AttributeType } from "@nearfield/common";
import { InvalidArgumentError } from "commander";

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** Unlike `Number`, takes neither "" for 0 nor hexadecimal. NaN when the text is no number. */
export function decimal(text: string): number {
  return DECIMAL.test(text.trim()) ? Number(text) : Number.NaN;
}

/** A parser of option values for commander. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  return (text) => {
    const value = decimal(text);
    if (Number.isInteger(value) && value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

/** "10GiB" and "10G" count in 1024s, and "10GB" in 1000s. */
export function parseSize(text: string): number {
  const [, amount = "", prefix, suffix] = /^([\d.]+) ?(?:([kmgtp])(i|ib|b)?|b)?$/i.exec(text) ?? [];
  const power = prefix ? "kmgtp".indexOf(prefix.toLowerCase()) + 1 : 0;
  const bytes = Math.floor(
    decimal(amount) * (suffix?.toLowerCase() === "b" ? 1000 : 1024) ** power,
  );
  if (Number.isSafeInteger(bytes) && bytes > 0) return bytes;
  throw new InvalidArgumentError("Give a size, such as 500MB or 10GiB.");
}

export function parseNumber(text: string): number {
  const value = decimal(text);
  if (Number.isFinite(value)) return value;
  throw new InvalidArgumentError("Give a finite number, such as 0.25.");
}

export function parseRecall(text: string): number {
  const value = decimal(text);
  if (value > 0 && value <= 1) return value;
  throw new InvalidArgumentError("Give a number above 0 and at most 1, such as 0.95.");
}

export function parseP(text: string): number {
  const value = decimal(text);
  if (value >= 1 && value <= 2) return value;
  throw new InvalidArgumentError("Give a number from 1 to 2, such as 1.2.");
}

/** Adds one `name=number` to those of the earlier uses of the option. */
export function collectParam(
  text: string,
  earlier: Record<string, number> = {},
): Record<string, number> {
  const [, name, valueText = ""] = /^(\w+)=(.*)$/.exec(text) ?? [];
  const value = decimal(valueText);
  if (name === undefined || !Number.isFinite(value)) {
    throw new InvalidArgumentError("Give a name and a number, such as nprobe=32.");
  }
  return { ...earlier, [name]: value };
}

const UNITS_MS = new Map([
  ["ms", 1],
  ["s", 1000],
  ["m", 60_000],
  ["min", 60_000],
  ["h", 3_600_000],
  ["d", 86_400_000],
]);

/** Only 0 needs no unit: a guess at one could delete what a reader still needs. */
export function parseDurationMs(text: string): number {
  if (text === "0") return 0;
  const [, amount = "", unit = ""] = /^([\d.]+) ?([a-z]+)$/.exec(text) ?? [];
  const durationMs = Math.round(decimal(amount) * (UNITS_MS.get(unit) ?? Number.NaN));
  if (Number.isSafeInteger(durationMs)) return durationMs;
  throw new InvalidArgumentError("Give a duration with its unit, such as 30s, 10m, 2h or 1d.");
}

/** Adds items between commas to those of the earlier uses of the option. */
export function collectList(text: string, earlier: unknown): string[] {
  const items = text.split(",");
  if (items.includes("")) throw new InvalidArgumentError("Give items between commas, none empty.");
  return Array.isArray(earlier) ? [...earlier, ...items] : items;
}

/** Letting the last of two filters win would delete more than was meant. */
export function parseFilter(text: string, earlier: string | undefined): string {
  if (earlier === undefined) return text;
  throw new InvalidArgumentError("Give one filter, and join its tests with AND or OR.");
}

/** Adds one `name=type` to those of the earlier uses of the option. */
export function collectAttributeType(
  text: string,
  earlier: Record<string, AttributeType> = {},
): Record<string, AttributeType> {
  const [, name, typeText] = /^(.+)=(\w+)$/s.exec(text) ?? [];
  const type = ATTRIBUTE_TYPES.find((known) => known === typeText);
  if (name !== undefined && type !== undefined) return { ...earlier, [name]: type };
  throw new InvalidArgumentError(
    `Give a column and one of ${ATTRIBUTE_TYPES.join(", ")}, such as zip=string.`,
  );
}

export function parseSwitch(text: string): boolean {
  if (/^(1|true|yes|on)$/i.test(text)) return true;
  if (/^(0|false|no|off)$/i.test(text)) return false;
  throw new InvalidArgumentError("Give 1 or 0.");
}
