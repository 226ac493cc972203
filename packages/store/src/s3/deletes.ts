import { DeleteObjectsCommand } from "@aws-sdk/client-s3";
import { splitRange } from "../ranges.ts";
import type { Connection, Target } from "./connection.ts";

const MAX_KEYS_PER_REQUEST = 1000;

/** Deletes batch after batch. Within a batch there is no order. */
export async function deleteObjects(
  connection: Connection,
  targets: readonly Target[],
): Promise<void> {
  for (const { offset, length } of splitRange(targets.length, MAX_KEYS_PER_REQUEST)) {
    const batch = targets.slice(offset, offset + length);
    const input = {
      Bucket: batch[0]?.bucket,
      Delete: { Objects: batch.map(({ key }) => ({ Key: key })), Quiet: true },
    };
    const action = `delete ${batch[0]?.name}${length > 1 ? ` and ${length - 1} more` : ""}`;
    await connection.request(action, async (client, watch) => {
      // The request as a whole succeeds even if every key fails.
      const { Errors = [] } = await client.send(new DeleteObjectsCommand(input), watch);
      const failure = Errors.find(({ Code }) => Code !== "NoSuchKey");
      if (!failure) return;
      throw Object.assign(new Error(`${failure.Key}: ${failure.Message}`), { name: failure.Code });
    });
  }
}
