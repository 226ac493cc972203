import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";

/** Lends `work` a new folder in `parent`, and removes it however the work ends. */
export async function withScratchFolder<T>(
  parent: string,
  work: (folder: string) => Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(parent, "nearfield-bench-"));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
