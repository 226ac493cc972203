// How the values of Parquet's logical types become cells.

import type { SchemaElement } from "hyparquet";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { bufferOf } from "../io/input.ts";
import { UNDECODABLE } from "../text/encoding.ts";

const DAY_MS = 86_400_000;

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Dates and timestamps become ISO 8601 text, of one length in a column so that it sorts by time. */
export function parsersFor({ logical_type }: SchemaElement): typeof DEFAULT_PARSERS {
  const zone = logical_type?.type === "TIMESTAMP" && !logical_type.isAdjustedToUTC ? "" : "Z";
  return {
    ...DEFAULT_PARSERS,
    stringFromBytes,
    dateFromDays: (days) => new Date(days * DAY_MS).toISOString().replace(/T.*/, ""),
    timestampFromMilliseconds: (ticks) => formatTimestamp(ticks, 3) + zone,
    timestampFromMicroseconds: (ticks) => formatTimestamp(ticks, 6) + zone,
    timestampFromNanoseconds: (ticks) => formatTimestamp(ticks, 9) + zone,
  };
}

function stringFromBytes(bytes: Uint8Array): string {
  try {
    return bytes && strictUtf8.decode(bytes);
  } catch {
    // Binary ids must not collapse into replacement characters. The mark gets them refused.
    return UNDECODABLE;
  }
}

/** A tick is 10^−`digits` seconds. */
function formatTimestamp(ticks: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((ticks % perSecond) + perSecond) % perSecond;
  const wholeSeconds = new Date(Number((ticks - fraction) / perSecond) * 1000);
  return wholeSeconds.toISOString().replace("000Z", String(fraction).padStart(digits, "0"));
}

/** Warehouses store their integers so. */
export function isWholeDecimal({ converted_type, scale, repetition_type }: SchemaElement): boolean {
  return converted_type === "DECIMAL" && !scale && repetition_type !== "REPEATED";
}

/** A decimal is stored as an integer, or as the big-endian bytes of one. */
export function integerOfDecimal(stored: unknown): unknown {
  if (!(stored instanceof Uint8Array)) return stored;
  return BigInt.asIntN(8 * stored.length, BigInt(`0x0${bufferOf(stored).toString("hex")}`));
}
