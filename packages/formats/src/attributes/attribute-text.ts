// Attributes as they are written in JSON and CSV.

import type { Attributes, AttributeValue } from "@nearfield/common";
import { guard } from "../text/text-guard.ts";

export function formatValue(value: AttributeValue): string {
  if (typeof value === "bigint") return String(value);
  // In plain digits, a large float would be read back as an integer.
  const isLarge = typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return isLarge ? value.toExponential() : JSON.stringify(value);
}

/** As a JSON object, in which integers are bare numbers with all their digits. */
export function formatAttributes(attributes: Attributes): string {
  const fields = Object.entries(attributes).map(
    ([name, value]) => `${JSON.stringify(name)}:${formatValue(value)}`,
  );
  return `{${fields.join(",")}}`;
}

/** What goes last in the JSON object of a row or a hit. */
export function jsonAttributesField(attributes: Attributes | undefined): string {
  return attributes ? `,"attributes":${formatAttributes(attributes)}` : "";
}

/** Unlike indexing, this finds nothing under a name such as `constructor`. */
export function attributeOf(
  attributes: Attributes | undefined,
  name: string,
): AttributeValue | undefined {
  return attributes && Object.hasOwn(attributes, name) ? attributes[name] : undefined;
}

export function quoteCsv(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

export function csvCell(value: AttributeValue | undefined): string {
  if (value === undefined) return "";
  if (typeof value === "string") return quoteCsv(guard(value));
  return Array.isArray(value) ? quoteCsv(JSON.stringify(value)) : formatValue(value);
}

/** A cell for each name, each after its comma. */
export function csvAttributes(
  attributes: Attributes | undefined,
  names: readonly string[],
): string {
  return names.map((name) => `,${csvCell(attributeOf(attributes, name))}`).join("");
}

export function csvHeader(firstColumns: string, attributeNames: readonly string[]): string {
  const cells = attributeNames.map((name) => (/^\w+$/.test(guard(name)) ? name : csvCell(name)));
  return `${[firstColumns, ...cells].join(",")}\n`;
}
