import { ListObjectsV2Command } from "@aws-sdk/client-s3";
import type { ObjectEntry } from "../object-store.ts";
import type { Connection, Target } from "./connection.ts";

/** Names are relative to the prefix, and in the server's order. */
export interface Listing {
  objects: ObjectEntry[];
  /** Only with a delimiter, which they do not include. */
  folders: string[];
}

/** Whether any object is below the prefix `key`. */
export async function holdsAnObject(
  connection: Connection,
  { bucket, key, name }: Target,
): Promise<boolean> {
  const { Contents = [], IsTruncated = false } = await connection.request(
    `list ${name}`,
    (client, watch) =>
      client.send(new ListObjectsV2Command({ Bucket: bucket, Prefix: key, MaxKeys: 1 }), watch),
  );
  return Contents.length > 0 || IsTruncated;
}

/** Every page of what is below the prefix `key`. `after` is relative to it. */
export async function listBelow(
  connection: Connection,
  { bucket, key: prefix, name }: Target,
  { delimiter, after }: { delimiter?: "/"; after?: string } = {},
): Promise<Listing> {
  const listing: Listing = { objects: [], folders: [] };
  let token: string | undefined;
  do {
    const input = {
      Bucket: bucket,
      Prefix: prefix,
      Delimiter: delimiter,
      StartAfter: after && prefix + after,
      ContinuationToken: token,
      // XML cannot hold every character that a key can.
      EncodingType: "url" as const,
    };
    const page = await connection.request(`list ${name}`, async (client, watch) => {
      const reply = await client.send(new ListObjectsV2Command(input), watch);
      if (reply.IsTruncated && !reply.NextContinuationToken) {
        throw new Error("the listing is cut short and does not say where to go on");
      }
      return reply;
    });
    const relative = (text = "") => {
      const key = page.EncodingType ? decodeURIComponent(text.replaceAll("+", " ")) : text;
      return key.slice(prefix.length);
    };
    for (const { Key, Size = 0 } of page.Contents ?? []) {
      listing.objects.push({ key: relative(Key), sizeBytes: Size });
    }
    for (const { Prefix } of page.CommonPrefixes ?? []) {
      listing.folders.push(relative(Prefix).slice(0, -1));
    }
    token = page.IsTruncated ? page.NextContinuationToken : undefined;
  } while (token !== undefined);
  return listing;
}
