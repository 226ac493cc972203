import { chmod, mkdtemp, readFile, rm, statfs } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { IS_THOROUGH } from "./depth.ts";

const SHARED_MEMORY = "/dev/shm";
const LEAST_FREE_BYTES = 6 * 2 ** 30;

/** In a container it is small, and runs no programs. */
async function isUsable(): Promise<boolean> {
  const mounts = await readFile("/proc/mounts", "utf8").catch(() => "");
  const mount = mounts.split("\n").findLast((line) => line.includes(` ${SHARED_MEMORY} `));
  if (!mount || /\b(noexec|ro)\b/.test(mount)) return false;
  const { bavail, bsize } = await statfs(SHARED_MEMORY);
  return bavail * bsize >= LEAST_FREE_BYTES;
}

/**
 * Moves the temporary folder of this process and its children into memory, where `fsync` costs
 * nothing. Tests of the disk itself find the former one in `DISK_TMPDIR`. Resolves to a clean-up.
 */
export async function keepTemporaryFilesInMemory(): Promise<() => Promise<void>> {
  if (IS_THOROUGH || !(await isUsable())) return async () => {};
  const folder = await mkdtemp(join(SHARED_MEMORY, "nearfield-"));
  // As /tmp is: the processes of the deployment run as another user.
  await chmod(folder, 0o1777);
  process.env.DISK_TMPDIR = tmpdir();
  process.env.TMPDIR = folder;
  return () => rm(folder, { recursive: true, force: true, maxRetries: 3 });
}
