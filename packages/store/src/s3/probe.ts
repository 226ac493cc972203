import { mapConcurrently } from "../concurrency.ts";
import type { Connection, Target } from "./connection.ts";
import { Creation } from "./creates.ts";
import { deleteObjects } from "./deletes.ts";

const RACERS = 3;

/** Whether exactly one of several creates of `target`, a key that is not in use, wins. */
export async function hasOneWinner(connection: Connection, target: Target): Promise<boolean> {
  const creation = (byte: number) => new Creation(connection, target, [Uint8Array.of(byte)]);
  const racers = Array.from({ length: RACERS }, (_, racer) => creation(racer));
  const results = await mapConcurrently(racers, RACERS, (racer) => racer.runWhole());
  try {
    // Some servers honour the condition for a plain upload only.
    return results.filter(Boolean).length === 1 && !(await creation(RACERS).runInParts());
  } finally {
    // A writer need not be allowed to delete, and the object is never listed.
    await deleteObjects(connection, [target]).catch(() => {});
  }
}
