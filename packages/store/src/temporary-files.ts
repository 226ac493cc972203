import { randomUUID } from "node:crypto";
import { readdir, stat, unlink } from "node:fs/promises";
import { join } from "node:path";

const PREFIX = ".nearfield-tmp-";

/** A live writer holds its file only while it writes bytes that are already in memory. */
export const STALE_AFTER_MS = 60 * 60 * 1000;

/** They all lie directly in the root, so one `readdir` finds those of killed processes. */
export function temporaryPath(root: string): string {
  return join(root, PREFIX + randomUUID());
}

export async function sweepTemporaryFiles(root: string): Promise<void> {
  const names = (await readdir(root)).filter((name) => name.startsWith(PREFIX));
  // A file that another process sweeps first, or that is not ours to remove, must not fail a write.
  await Promise.allSettled(
    names.map(async (name) => {
      const path = join(root, name);
      if (Date.now() - (await stat(path)).mtimeMs > STALE_AFTER_MS) await unlink(path);
    }),
  );
}
