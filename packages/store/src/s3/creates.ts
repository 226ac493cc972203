// Safety rule: `false` means that the object is someone else's. A refusal alone does not show that,
// because an earlier attempt may have succeeded and lost its reply. So every create stores a random
// tag with the object, and reads it back when it is refused.

import { randomUUID } from "node:crypto";
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { NearfieldError } from "@nearfield/common";
import { mapConcurrently } from "../concurrency.ts";
import type { ByteRange } from "../object-store.ts";
import { splitRange } from "../ranges.ts";
import type { Connection, Target } from "./connection.ts";
import { nameOf, statusOf } from "./failures.ts";
import { describeObject } from "./reads.ts";
import { withRetries } from "./retries.ts";

const TAG = "nearfield-write";
const PART_BYTES = 8 * 2 ** 20;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 4;
/** A server joins parts about this many times faster than the slowest link sends them. */
const JOIN_SPEEDUP = 100;

/** Completing an upload can also be refused by name, in a reply that began with status 200. */
const REFUSALS = ["NoSuchUpload", "PreconditionFailed", "ConditionalRequestConflict"];

/** One conditional create, over all its attempts. */
export class Creation {
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #pieces: readonly Uint8Array[];
  readonly #sizeBytes: number;
  readonly #object: { Bucket: string; Key: string };
  readonly #action: string;
  readonly #metadata = { [TAG]: randomUUID() };
  /** How many requests that could create the object have been sent. */
  #commitsSent = 0;

  constructor(connection: Connection, target: Target, pieces: readonly Uint8Array[]) {
    this.#connection = connection;
    this.#target = target;
    this.#pieces = pieces;
    this.#sizeBytes = pieces.reduce((sum, { length }) => sum + length, 0);
    this.#object = { Bucket: target.bucket, Key: target.key };
    this.#action = `write ${target.name}`;
  }

  run(): Promise<boolean> {
    return this.#sizeBytes <= PART_BYTES ? this.runWhole() : this.runInParts();
  }

  async runWhole(): Promise<boolean> {
    const Body = this.#bytesIn({ offset: 0, length: this.#sizeBytes });
    const input = { ...this.#object, Body, Metadata: this.#metadata, IfNoneMatch: "*" };
    const isAccepted = await this.#connection.request(
      this.#action,
      async (client, watch) => {
        this.#commitsSent++;
        try {
          await client.send(new PutObjectCommand(input), watch);
          return true;
        } catch (error) {
          if (statusOf(error) === 412) return false;
          throw error;
        }
      },
      this.#sizeBytes,
    );
    return isAccepted || ((await this.#isOurs()) ?? this.#afterVanishing());
  }

  /** After a conflict S3 wants the whole upload again, not just its last request. */
  runInParts(): Promise<boolean> {
    return withRetries(this.#connection.policy, this.#action, async () => {
      const refusal = await this.#upload();
      if (refusal === undefined) return true;
      const isOurs = await this.#isOurs();
      if (isOurs !== undefined) return isOurs;
      if (statusOf(refusal) === 412) return this.#afterVanishing();
      throw statusOf(refusal) === 409 ? refusal : new Error("the server lost the upload");
    });
  }

  /** Resolves to the server's refusal to complete the upload, if any. */
  async #upload(): Promise<unknown> {
    const start = { ...this.#object, Metadata: this.#metadata };
    const { UploadId } = await this.#connection.request(this.#action, (client, watch) =>
      client.send(new CreateMultipartUploadCommand(start), watch),
    );
    let isComplete = false;
    try {
      const refusal = await this.#complete(UploadId, await this.#sendParts(UploadId));
      isComplete = refusal === undefined;
      return refusal;
    } finally {
      if (!isComplete) await this.#abort(UploadId);
    }
  }

  #sendParts(UploadId: string | undefined): Promise<(string | undefined)[]> {
    const partBytes = Math.max(PART_BYTES, Math.ceil(this.#sizeBytes / MAX_PARTS));
    return mapConcurrently(
      splitRange(this.#sizeBytes, partBytes),
      PARTS_AT_ONCE,
      async (range, i) => {
        const input = { ...this.#object, UploadId, PartNumber: i + 1, Body: this.#bytesIn(range) };
        const { ETag } = await this.#connection.request(
          this.#action,
          (client, watch) => client.send(new UploadPartCommand(input), watch),
          range.length,
        );
        return ETag;
      },
    );
  }

  #complete(UploadId: string | undefined, etags: (string | undefined)[]): Promise<unknown> {
    const Parts = etags.map((ETag, i) => ({ ETag, PartNumber: i + 1 }));
    const input = { ...this.#object, UploadId, MultipartUpload: { Parts }, IfNoneMatch: "*" };
    return this.#connection.request(
      this.#action,
      async (client, watch) => {
        this.#commitsSent++;
        try {
          await client.send(new CompleteMultipartUploadCommand(input), watch);
          return undefined;
        } catch (error) {
          const status = statusOf(error);
          if (status === 412 || status === 409 || REFUSALS.includes(nameOf(error))) return error;
          throw error;
        }
      },
      this.#sizeBytes / JOIN_SPEEDUP,
    );
  }

  /** Failing here would hide the outcome. The bucket's lifecycle rule takes what is left. */
  async #abort(UploadId: string | undefined): Promise<void> {
    await this.#connection
      .request(this.#action, (client, watch) =>
        client.send(new AbortMultipartUploadCommand({ ...this.#object, UploadId }), watch),
      )
      .catch(() => {});
  }

  /** `undefined` when there is no object. */
  async #isOurs(): Promise<boolean | undefined> {
    const facts = await describeObject(this.#connection, this.#target);
    return facts && facts.metadata[TAG] === this.#metadata[TAG];
  }

  /** The object that caused a refusal was deleted before its tag could be read. */
  #afterVanishing(): false {
    if (this.#commitsSent === 1) return false;
    const message = `cannot tell who wrote ${this.#target.name}: it was deleted meanwhile; try again`;
    throw new NearfieldError("unavailable", message);
  }

  /** Copies only a range that spans pieces. */
  #bytesIn({ offset, length }: ByteRange): Uint8Array {
    const slices: Uint8Array[] = [];
    let start = 0;
    for (const piece of this.#pieces) {
      const slice = piece.subarray(
        Math.max(offset - start, 0),
        Math.max(offset + length - start, 0),
      );
      if (slice.length === length) return slice;
      if (slice.length > 0) slices.push(slice);
      start += piece.length;
    }
    return Buffer.concat(slices, length);
  }
}
