// Finds a set's files in a folder or under an S3 prefix.

import { readdir, stat } from "node:fs/promises";
import { join, posix } from "node:path";
import { isS3Input } from "@nearfield/common";
import { type ByteSource, openLocalFile } from "@nearfield/formats";
import { listS3Objects, openS3Object } from "@nearfield/store";
import type { Layout } from "./layouts.ts";

export interface FoundFile {
  /** Within the set's folder, and without a GT_10M/ or GT_100M/ before it. */
  name: string;
  /** A path or an s3:// URL. */
  location: string;
  sizeBytes: number;
}

const SUBFOLDERS = [".", "gnd", "GT_10M", "GT_100M"];

/** `root` is the set's own folder, or the one that holds `folder`. */
export async function listData(root: string, folder: string): Promise<FoundFile[]> {
  const folders = [".", folder].flatMap((top) => SUBFOLDERS.map((sub) => posix.join(top, sub)));
  const files = await (isS3Input(root) ? listPrefix(root) : listFolders(root, folders));
  return files
    .filter(({ name }) => folders.includes(posix.dirname(name)))
    .map((file) => ({
      ...file,
      name: file.name.replace(new RegExp(`^(${folder}/)?(GT_\\w+/)?`), ""),
    }));
}

async function listPrefix(root: string): Promise<FoundFile[]> {
  const prefix = root.replace(/\/*$/, "/");
  const objects = await listS3Objects(prefix);
  return objects.map(({ url, sizeBytes }) => ({
    name: url.slice(prefix.length),
    location: url,
    sizeBytes,
  }));
}

async function listFolders(root: string, folders: readonly string[]): Promise<FoundFile[]> {
  const files: FoundFile[] = [];
  for (const folder of folders) {
    for (const entry of await readdir(join(root, folder)).catch(() => [])) {
      const location = join(root, folder, entry);
      const stats = await stat(location).catch(() => undefined);
      if (stats?.isFile())
        files.push({ name: posix.join(folder, entry), location, sizeBytes: stats.size });
    }
  }
  return files;
}

export function findFile(files: readonly FoundFile[], name: string): string | undefined {
  const named = (wanted: string) => files.find((file) => file.name === wanted)?.location;
  return named(name) ?? named(`${name}.gz`);
}

/** The smallest file with the first `rows` rows: whole, cropped or partly downloaded. Gzip comes last. */
export function findBase(
  files: readonly FoundFile[],
  layout: Layout,
  rows: number,
): string | undefined {
  const neededBytes = layout.headerBytes + rows * layout.rowBytes;
  const usable = files.flatMap((file) => {
    const [, stem, gzip, cropRows] = /^(.*?)(\.gz)?(?:\.crop_nb_(\d+))?$/.exec(file.name) ?? [];
    const hasRows = gzip ? Number(cropRows ?? Infinity) >= rows : file.sizeBytes >= neededBytes;
    return stem === layout.base.name && hasRows ? [{ ...file, rank: gzip ? 1 : 0 }] : [];
  });
  return usable.sort((a, b) => a.rank - b.rank || a.sizeBytes - b.sizeBytes)[0]?.location;
}

export function openBytes(location: string): Promise<ByteSource> {
  return isS3Input(location) ? openS3Object(location) : openLocalFile(location);
}
