import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** An empty folder that lasts as long as the current test. */
export async function temporaryFolder(): Promise<string> {
  const folder = await mkdtemp(join(process.env.DISK_TMPDIR ?? tmpdir(), "nearfield-store-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  return folder;
}
