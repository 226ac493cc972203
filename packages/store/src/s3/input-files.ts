// The user's own files on S3. Unlike a store's objects, they can have any key, and can change.

import { NearfieldError } from "@nearfield/common";
import { checkRange } from "../ranges.ts";
import { Connection, type Target } from "./connection.ts";
import { listBelow } from "./listing.ts";
import { describeObject, notFound, readObject } from "./reads.ts";
import { retryPolicy, type S3Options, serverSettings } from "./settings.ts";
import { formatS3Url, parseS3Url } from "./url.ts";

export interface S3ObjectEntry {
  url: string;
  sizeBytes: number;
}

export interface S3Object {
  /** Its URL. */
  readonly name: string;
  readonly sizeBytes: number;
  /** Changes when the object does. */
  readonly etag: string | undefined;
  /** Fewer than `length` bytes only at the end. The caller owns the result. */
  read(offset: number, length: number): Promise<Uint8Array>;
  close(): Promise<void>;
}

/** Such as `_SUCCESS`, `.part-0.crc` and all below `_temporary/`; and markers of folders. */
const NOT_DATA = /(^|\/)([_.]|$)/;

/** Never closed: idle sockets do not keep the process alive. */
let shared: { settings: string; connection: Connection } | undefined;

/** One connection serves all files, for as long as the settings stay the same. */
function connectionFor(options: S3Options): Connection {
  const [server, policy] = [serverSettings(options), retryPolicy(options)];
  const settings = JSON.stringify([server, policy.attempts, policy.timeoutMs]);
  const { clock, random } = shared?.connection.policy ?? {};
  if (shared?.settings !== settings || clock !== policy.clock || random !== policy.random) {
    shared = { settings, connection: new Connection(server, policy) };
  }
  return shared.connection;
}

const targetOf = (url: string): Target => ({ ...parseS3Url(url), name: url });
const isPrefix = (key: string) => key === "" || key.endsWith("/");

export async function listObjects(url: string, options: S3Options = {}): Promise<S3ObjectEntry[]> {
  const target = targetOf(url);
  const connection = connectionFor(options);
  const facts = isPrefix(target.key) ? undefined : await describeObject(connection, target);
  if (facts && facts.sizeBytes > 0) return [{ url, sizeBytes: facts.sizeBytes }];

  const prefix = isPrefix(target.key) ? target.key : `${target.key}/`;
  const { objects } = await listBelow(connection, { ...target, key: prefix });
  const entries = objects
    .filter(({ key }) => !NOT_DATA.test(key))
    .sort((a, b) => Buffer.compare(Buffer.from(a.key), Buffer.from(b.key)))
    .map(({ key, sizeBytes }) => ({
      url: formatS3Url({ bucket: target.bucket, key: prefix + key }),
      sizeBytes,
    }));
  if (entries.length > 0) return entries;
  // With nothing below it, an empty object is a file and not the marker of a folder.
  if (facts) return [{ url, sizeBytes: 0 }];
  throw new NearfieldError("not_found", `${url} is neither an object nor a prefix with files`);
}

export async function openObject(url: string, options: S3Options = {}): Promise<S3Object> {
  const target = targetOf(url);
  if (target.key === "") {
    throw new NearfieldError("invalid_argument", `${url} is a bucket; name an object in it`);
  }
  const connection = connectionFor(options);
  const facts = await describeObject(connection, target);
  if (!facts) throw notFound(target);
  const { sizeBytes, etag } = facts;
  return {
    name: url,
    sizeBytes,
    etag,
    async read(offset, length) {
      checkRange(url, { offset, length });
      const range = { offset, length: Math.min(length, sizeBytes - offset) };
      return range.length > 0 ? readObject(connection, target, { range, etag }) : new Uint8Array(0);
    },
    close: async () => {},
  };
}
