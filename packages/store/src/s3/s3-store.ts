import { randomUUID } from "node:crypto";
import { NearfieldError } from "@nearfield/common";
import { mapConcurrently } from "../concurrency.ts";
import { checkKey, checkPrefix, isKeyPart } from "../keys.ts";
import type { ByteRange, CreateOptions, ObjectEntry, ObjectStore } from "../object-store.ts";
import { checkRange } from "../ranges.ts";
import { Connection, type Target } from "./connection.ts";
import { Creation } from "./creates.ts";
import { deleteObjects } from "./deletes.ts";
import { holdsAnObject, listBelow } from "./listing.ts";
import { hasOneWinner } from "./probe.ts";
import { describeObject, readObject } from "./reads.ts";
import { retryPolicy, type S3Options, serverSettings } from "./settings.ts";
import { parseS3Url } from "./url.ts";

const FOLDERS_AT_ONCE = 16;

/** One S3 object for each object, below `s3://bucket/prefix`. */
export class S3Store implements ObjectStore {
  readonly location: string;
  readonly identity: string;
  readonly #bucket: string;
  /** Empty, or ends in a slash. */
  readonly #root: string;
  readonly #connection: Connection;
  #isSafe: Promise<boolean> | undefined;

  constructor(location: string, options: S3Options = {}) {
    const { bucket, key } = parseS3Url(location);
    const prefix = key.replace(/\/$/, "");
    if (prefix !== "") checkKey(prefix);
    const server = serverSettings(options);
    this.location = location;
    this.identity = `${server.endpoint ?? "aws"} ${bucket}/${prefix}`;
    this.#bucket = bucket;
    this.#root = prefix && `${prefix}/`;
    this.#connection = new Connection(server, retryPolicy(options));
  }

  async create(
    key: string,
    parts: Uint8Array | readonly Uint8Array[],
    { isCommit }: CreateOptions = {},
  ): Promise<boolean> {
    const target = this.#object(key);
    await this.probe();
    const creation = new Creation(
      this.#connection,
      target,
      parts instanceof Uint8Array ? [parts] : parts,
    );
    return isCommit ? creation.runWhole() : creation.run();
  }

  async read(key: string, range?: ByteRange): Promise<Uint8Array> {
    if (range) checkRange(key, range);
    return readObject(this.#connection, this.#object(key), { range });
  }

  async size(key: string): Promise<number | undefined> {
    return (await describeObject(this.#connection, this.#object(key)))?.sizeBytes;
  }

  async list(prefix: string, after = ""): Promise<ObjectEntry[]> {
    checkPrefix(prefix);
    const start = after.startsWith(prefix) ? after.slice(prefix.length) : undefined;
    const { objects } = await listBelow(this.#connection, this.#target(prefix), { after: start });
    return objects
      .filter(({ key }) => key.split("/").every(isKeyPart))
      .map(({ key, sizeBytes }) => ({ key: prefix + key, sizeBytes }))
      .filter(({ key }) => key > after)
      .sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  async listFolders(prefix: string): Promise<string[]> {
    checkPrefix(prefix);
    const { folders } = await listBelow(this.#connection, this.#target(prefix), { delimiter: "/" });
    const names = folders.filter(isKeyPart).sort();
    // Servers that have real folders go on listing one for a while after it was emptied.
    const inUse = await mapConcurrently(names, FOLDERS_AT_ONCE, (name) =>
      holdsAnObject(this.#connection, this.#target(`${prefix}${name}/`)),
    );
    return names.filter((_, i) => inUse[i]);
  }

  async delete(keys: readonly string[]): Promise<void> {
    const targets = keys.map((key) => this.#object(key));
    await deleteObjects(this.#connection, targets);
  }

  /** The verdict is kept. A probe that could not reach one is run again by the next call. */
  async probe(): Promise<void> {
    this.#isSafe ??= hasOneWinner(this.#connection, {
      ...this.#target(`.nearfield-probe-${randomUUID()}`),
      name: `a test object in the store ${this.location}`,
    }).catch((error: unknown) => {
      this.#isSafe = undefined;
      throw error;
    });
    if (await this.#isSafe) return;
    throw new NearfieldError(
      "failed_precondition",
      `cannot write to the store ${this.location}: its server lets several writers create one ` +
        "object, which would lose commits; use a server that honours If-None-Match",
    );
  }

  close(): void {
    this.#connection.close();
  }

  #object(key: string): Target {
    checkKey(key);
    return this.#target(key);
  }

  #target(key: string): Target {
    const name = `${key} in the store ${this.location}`;
    return { bucket: this.#bucket, key: this.#root + key, name };
  }
}
