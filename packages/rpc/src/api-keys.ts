// A key file has one line of JSON for each key, with the key's SHA-256 in place of the key. A key is
// 256 random bits, so a slow hash would add nothing.

import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { invalid, KEY_ROLES, type KeyRole, NearfieldError } from "@nearfield/common";
import * as z from "zod/mini";

const NAME_RULE = 'must be 1 to 64 letters, digits, "_", ".", "@" or "-"';
const PATTERN_RULE = 'must be a list of names, or of beginnings of names that end in "*"';

// Strict, as a misspelled `collections` would otherwise grant them all.
const keySchema = z.strictObject(
  {
    name: z.string(NAME_RULE).check(z.regex(/^[\w.@-]{1,64}$/, NAME_RULE)),
    role: z.enum(KEY_ROLES, `must be one of ${KEY_ROLES.join(", ")}`),
    /** Absent for all of them. */
    collections: z.optional(
      z
        .array(
          z.string(PATTERN_RULE).check(z.regex(/^\w[\w.-]{0,127}\*?$/, PATTERN_RULE)),
          PATTERN_RULE,
        )
        .check(z.minLength(1, PATTERN_RULE)),
    ),
    sha256: z
      .string("is missing")
      .check(z.regex(/^[0-9a-f]{64}$/, "must be 64 hexadecimal digits")),
  },
  "must be an object of name, role, sha256 and, if wanted, collections",
);

export type ApiKey = z.infer<typeof keySchema>;

function digestOf(secret: string): Buffer {
  return createHash("sha256").update(secret).digest();
}

function checkKey(fields: unknown, place: string): ApiKey {
  const { data, error } = keySchema.safeParse(fields);
  if (data) return data;
  const [{ path = [], message = "" } = {}] = error.issues;
  throw invalid(`${place}${String(path[0] ?? "it")} ${message}`);
}

/** `secret` is what the client is given, and `key` what the file keeps. */
export function makeKey(grant: Omit<ApiKey, "sha256">): { secret: string; key: ApiKey } {
  const secret = `nf_${randomBytes(32).toString("base64url")}`;
  const sha256 = digestOf(secret).toString("hex");
  return { secret, key: checkKey({ ...grant, sha256 }, "the key's ") };
}

/** `undefined` for a blank line or a comment. No error repeats the line, which may be a key itself. */
export function parseKeyLine(line: string, index: number, path: string): ApiKey | undefined {
  if (/^\s*(#|$)/.test(line)) return undefined;
  const place = `${path}, line ${index + 1}: `;
  let fields: unknown;
  try {
    fields = JSON.parse(line);
  } catch {
    throw invalid(`${place}it is not JSON; make its lines with "nearfield keys add"`);
  }
  return checkKey(fields, place);
}

export function parseKeyFile(text: string, path: string): ApiKey[] {
  const keys = text.split("\n").flatMap((line, index) => parseKeyLine(line, index, path) ?? []);
  for (const field of ["name", "sha256"] as const) {
    const seen = new Set<string>();
    for (const key of keys) {
      if (seen.has(key[field])) throw invalid(`${path}: key "${key.name}" repeats a ${field}`);
      seen.add(key[field]);
    }
  }
  return keys;
}

export class KeyRing {
  readonly #entries: { key: ApiKey; digest: Buffer }[];

  constructor(keys: readonly ApiKey[]) {
    this.#entries = keys.map((key) => ({ key, digest: Buffer.from(key.sha256, "hex") }));
  }

  /** Takes the value of an `authorization` header. Its time does not depend on what matches. */
  authenticate(authorization: unknown): ApiKey {
    const [, secret] =
      (typeof authorization === "string" && /^bearer +(\S+)$/i.exec(authorization)) || [];
    if (!secret) {
      throw new NearfieldError(
        "unauthenticated",
        'this server needs an API key; set NEARFIELD_API_KEY, or send "authorization: Bearer KEY"',
      );
    }
    const given = digestOf(secret);
    let found: ApiKey | undefined;
    for (const { key, digest } of this.#entries) {
      if (timingSafeEqual(given, digest)) found = key;
    }
    if (found) return found;
    throw new NearfieldError(
      "unauthenticated",
      "this server does not know the API key; check that it is whole, and was not revoked",
    );
  }
}

// Below, `key` is absent on a server without keys, which allows everything.

/** A job that belongs to no collection has "" for one, which only an unlimited key reaches. */
export function reaches(key: ApiKey | undefined, collection: string): boolean {
  const matches = (pattern: string): boolean =>
    pattern.endsWith("*") ? collection.startsWith(pattern.slice(0, -1)) : pattern === collection;
  return key?.collections?.some(matches) ?? true;
}

/** `what` ends a sentence: "this collection". */
export function checkReach(key: ApiKey | undefined, collection: string, what: string): void {
  if (reaches(key, collection)) return;
  throw new NearfieldError(
    "permission_denied",
    `key "${key?.name}" is limited to ${key?.collections?.join(", ")}, so it has no access to ${what}`,
  );
}

/** `what` starts a sentence: "Upsert". */
export function checkRole(key: ApiKey | undefined, needed: KeyRole, what: string): void {
  if (!key || KEY_ROLES.indexOf(key.role) >= KEY_ROLES.indexOf(needed)) return;
  throw new NearfieldError(
    "permission_denied",
    `${what} needs the role ${needed}, and key "${key.name}" has ${key.role}`,
  );
}
