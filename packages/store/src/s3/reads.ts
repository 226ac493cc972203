import { addAbortSignal, type Readable } from "node:stream";
import { GetObjectCommand, type GetObjectOutput, HeadObjectCommand } from "@aws-sdk/client-s3";
import { NearfieldError } from "@nearfield/common";
import type { ByteRange } from "../object-store.ts";
import { checkFitsBuffer, cutShort } from "../ranges.ts";
import type { Connection, Target } from "./connection.ts";
import { nameOf, statusOf } from "./failures.ts";
import type { Watch } from "./retries.ts";

export interface ObjectFacts {
  sizeBytes: number;
  etag: string | undefined;
  metadata: Record<string, string>;
}

const isMissing = (error: unknown) => statusOf(error) === 404 && nameOf(error) !== "NoSuchBucket";

export function notFound({ name }: Target): NearfieldError {
  return new NearfieldError("not_found", `${name} does not exist`);
}

function factsOf(reply: Omit<GetObjectOutput, "Body">): ObjectFacts {
  const sizeBytes = Number(reply.ContentRange?.split("/")[1] ?? reply.ContentLength);
  if (!Number.isSafeInteger(sizeBytes)) throw new Error("the reply does not give the size");
  return { sizeBytes, etag: reply.ETag, metadata: reply.Metadata ?? {} };
}

/** Reads a body to its end, into a buffer of its own. */
async function receive(body: Readable, length: number, watch: Watch): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  let filled = 0;
  for await (const chunk of addAbortSignal(watch.abortSignal, body) as AsyncIterable<Buffer>) {
    bytes.set(chunk, filled);
    filled += chunk.length;
    watch.progress();
  }
  if (filled < length) throw new Error(`the reply ended after ${filled} of ${length} bytes`);
  return bytes;
}

/**
 * Asks for the first byte, because the reply to a HEAD has no body to tell a missing object from a
 * missing bucket, or to say what is wrong with the credentials.
 */
export function describeObject(
  connection: Connection,
  { bucket, key, name }: Target,
): Promise<ObjectFacts | undefined> {
  const object = { Bucket: bucket, Key: key };
  return connection.request(`look up ${name}`, async (client, watch) => {
    try {
      const reply = await client.send(
        new GetObjectCommand({ ...object, Range: "bytes=0-0" }),
        watch,
      );
      const body = reply.Body as Readable;
      // Reading it keeps the connection for the next request.
      if (reply.ContentLength === 1) await receive(body, 1, watch);
      else body.destroy();
      return factsOf(reply);
    } catch (error) {
      if (isMissing(error)) return undefined;
      if (statusOf(error) !== 416) throw error;
    }
    // An empty object has no first byte.
    return client.send(new HeadObjectCommand(object), watch).then(factsOf, (error: unknown) => {
      if (isMissing(error)) return undefined;
      throw error;
    });
  });
}

/** A range past the end throws `data_loss`, and an object that no longer has `etag` `aborted`. */
export async function readObject(
  connection: Connection,
  target: Target,
  { range, etag }: { range?: ByteRange; etag?: string },
): Promise<Uint8Array> {
  // HTTP cannot ask for an empty range.
  const bytes = range?.length === 0 ? undefined : await get(connection, target, range, etag);
  if (bytes) return bytes;
  const facts = await describeObject(connection, target);
  if (!facts || !range) throw notFound(target);
  if (range.length === 0 && range.offset <= facts.sizeBytes) return new Uint8Array(0);
  throw cutShort(target.name, facts.sizeBytes, range);
}

/** `undefined` if the range starts past the end. */
function get(
  connection: Connection,
  target: Target,
  range: ByteRange | undefined,
  etag: string | undefined,
): Promise<Uint8Array | undefined> {
  const { bucket, key, name } = target;
  const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
  return connection.request(`read ${name}`, async (client, watch) => {
    let body: Readable | undefined;
    try {
      const command = new GetObjectCommand({ Bucket: bucket, Key: key, Range, IfMatch: etag });
      const reply = await client.send(command, watch);
      body = reply.Body as Readable;
      const { sizeBytes } = factsOf(reply);
      if (!range) checkFitsBuffer(name, sizeBytes);
      // Ranges come from stored bytes, so check before allocating.
      if (range && range.offset + range.length > sizeBytes) throw cutShort(name, sizeBytes, range);
      if (range && range.length < sizeBytes && reply.ContentRange === undefined) {
        const message = `cannot read ${name}: the server ignores ranges; use another server`;
        throw new NearfieldError("failed_precondition", message);
      }
      return await receive(body, range?.length ?? sizeBytes, watch);
    } catch (error) {
      body?.destroy();
      if (statusOf(error) === 416) return undefined;
      if (isMissing(error)) throw notFound(target);
      if (statusOf(error) !== 412) throw error;
      const message = `${name} changed while it was read; try again once it is fully written`;
      throw new NearfieldError("aborted", message, { cause: error });
    }
  });
}
