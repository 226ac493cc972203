import { mkdir, readdir, rmdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { withFile } from "./file-io.ts";
import { hasErrno, unlessMissing } from "./io-error.ts";
import { isKeyPart } from "./keys.ts";

/** The folders that hold `path`, from the nearest up to and including `top`. */
function foldersAbove(path: string, top: string): string[] {
  const folders: string[] = [];
  for (let folder = path; folder !== top && folder !== dirname(folder); ) {
    folder = dirname(folder);
    folders.push(folder);
  }
  return folders;
}

/** Makes the names on the way from `top` down to `path` durable. */
export async function syncFoldersAbove(path: string, top: string): Promise<void> {
  const sync = (folder: string) => unlessMissing(withFile(folder, "r", (file) => file.sync()));
  await Promise.all(foldersAbove(path, top).map(sync));
}

export async function makeDurableFolder(folder: string): Promise<void> {
  const firstMade = await mkdir(folder, { recursive: true });
  if (firstMade !== undefined) await syncFoldersAbove(folder, dirname(firstMade));
}

/** Removes the empty folders above `path`, but never `root`. */
export async function pruneFoldersAbove(path: string, root: string): Promise<void> {
  for (const folder of foldersAbove(path, root).slice(0, -1)) {
    try {
      await rmdir(folder);
    } catch (error) {
      // Mostly "not empty". A folder that stays for any other reason is never listed.
      if (!hasErrno(error, "ENOENT")) return;
    }
  }
}

export interface FolderEntries {
  files: { name: string; sizeBytes: number }[];
  folders: string[];
}

/** The entries that can be part of a key. Any of them may vanish while they are being read. */
export async function readFolder(
  folder: string,
  isWanted: (name: string) => boolean = () => true,
): Promise<FolderEntries> {
  const names = (await unlessMissing(readdir(folder))) ?? [];
  const entries: FolderEntries = { files: [], folders: [] };
  await Promise.all(
    names
      .filter((name) => isKeyPart(name) && isWanted(name))
      .map(async (name) => {
        const stats = await unlessMissing(stat(join(folder, name)));
        if (stats?.isFile()) entries.files.push({ name, sizeBytes: stats.size });
        if (stats?.isDirectory()) entries.folders.push(name);
      }),
  );
  return entries;
}

export async function holdsAnObject(folder: string): Promise<boolean> {
  const { files, folders } = await readFolder(folder);
  if (files.length > 0) return true;
  for (const name of folders) {
    if (await holdsAnObject(join(folder, name))) return true;
  }
  return false;
}
