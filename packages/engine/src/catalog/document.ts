// The form of manifests and job records: a line of JSON with the format version and a checksum, and
// a line with the contents.

import { createHash } from "node:crypto";
import { NearfieldError } from "@nearfield/common";
import * as z from "zod/mini";

const headerSchema = z.object({ format: z.number(), sha256: z.optional(z.string()) });

export function sha256(bytes: Uint8Array | string): string {
  return createHash("sha256").update(bytes).digest("hex");
}

export function encodeDocument(format: number, contents: unknown): Uint8Array {
  const body = `${JSON.stringify(contents)}\n`;
  return Buffer.from(`${JSON.stringify({ format, sha256: sha256(body) })}\n${body}`);
}

export function decodeDocument<T>(
  bytes: Uint8Array,
  key: string,
  format: number,
  schema: z.ZodMiniType<T>,
): T {
  const bodyStart = bytes.indexOf(0x0a) + 1;
  const body = bytes.subarray(bodyStart);
  const damaged = (fault: string): NearfieldError =>
    new NearfieldError("data_loss", `${key} is damaged: ${fault}; restore it from a backup`);

  const header = headerSchema.safeParse(parseJson(bytes.subarray(0, bodyStart)));
  if (!header.success) throw damaged("it does not start with its header");
  if (header.data.format !== format) {
    throw new NearfieldError(
      "failed_precondition",
      `${key} has format version ${header.data.format}, and this release reads version ${format}; upgrade nearfield`,
    );
  }
  if (header.data.sha256 !== sha256(body)) throw damaged("it does not match its checksum");
  const contents = schema.safeParse(parseJson(body));
  if (!contents.success) throw damaged("its contents are malformed");
  return contents.data;
}

/** `undefined` if the bytes are not JSON. */
export function parseJson(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return undefined;
  }
}
