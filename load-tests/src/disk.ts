import { mkdir, statfs } from "node:fs/promises";
import { formatBytes } from "./toolkit.ts";

export async function requireDisk(folder: string, neededBytes: number): Promise<void> {
  await mkdir(folder, { recursive: true });
  const { bavail, bsize } = await statfs(folder);
  if (bavail * bsize >= neededBytes) return;
  throw new Error(
    `${folder} needs ${formatBytes(neededBytes)} free but has ${formatBytes(bavail * bsize)}; make room or lower --rows`,
  );
}
