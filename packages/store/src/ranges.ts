import { constants } from "node:buffer";
import { NearfieldError } from "@nearfield/common";
import type { ByteRange } from "./object-store.ts";

export function checkRange(name: string, { offset, length }: ByteRange): void {
  if ([offset, length].every((n) => Number.isInteger(n) && n >= 0)) return;
  const message = `cannot read ${length} bytes at offset ${offset} of ${name}`;
  throw new NearfieldError("invalid_argument", message);
}

/** Node limits the length of a buffer: in version 20, to 4 GiB. */
export function checkFitsBuffer(name: string, length: number): void {
  if (length <= constants.MAX_LENGTH) return;
  throw new NearfieldError(
    "failed_precondition",
    `${name} has ${length} bytes, but Node ${process.version} reads at most ` +
      `${constants.MAX_LENGTH} at once; use Node 22 or later`,
  );
}

export function cutShort(name: string, sizeBytes: number, range: ByteRange): NearfieldError {
  return new NearfieldError(
    "data_loss",
    `${name} is cut short: it has ${sizeBytes} bytes, but ` +
      `${range.offset + range.length} are needed; restore it from a copy`,
  );
}

/** Ranges of `pieceLength`, and a shorter last one, that cover `totalLength`. */
export function splitRange(totalLength: number, pieceLength: number): ByteRange[] {
  return Array.from({ length: Math.ceil(totalLength / pieceLength) }, (_, piece) => {
    const offset = piece * pieceLength;
    return { offset, length: Math.min(pieceLength, totalLength - offset) };
  });
}
