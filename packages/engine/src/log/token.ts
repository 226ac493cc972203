import type { SnapshotToken } from "@nearfield/common";
import type { Snapshot } from "./snapshot.ts";

export function tokenOf({ number, position }: Pick<Snapshot, "number" | "position">): string {
  return `${number}.${position}`;
}

/** Whether a snapshot is no older than a token. A collection that was created later has another log. */
export function reaches({ number, position, manifest }: Snapshot, token: SnapshotToken): boolean {
  return (
    number >= token.number &&
    (position >= token.position || manifest.log.incarnation > token.number)
  );
}
