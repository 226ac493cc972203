import { stat } from "node:fs/promises";
import { NearfieldError } from "@nearfield/common";
import { FolderStore } from "./folder-store.ts";
import { hasErrno, toStoreError } from "./io-error.ts";
import type { ObjectStore } from "./object-store.ts";

/** The folder need not exist, and nothing is made on disk until the first object is created. */
export async function openStore(location: string): Promise<ObjectStore> {
  if (typeof location !== "string" || location === "" || location.includes("\0")) {
    throw new NearfieldError("invalid_argument", "give the store as the path of a folder");
  }
  const scheme = /^[a-z][a-z0-9+.-]*:\/\//i.exec(location)?.[0];
  if (scheme) {
    const message = `${scheme} stores are not supported yet; give the path of a local folder`;
    throw new NearfieldError("invalid_argument", message);
  }
  const stats = await stat(location).catch((error: unknown) => {
    if (!hasErrno(error, "ENOENT")) throw toStoreError(error, `open the store ${location}`);
  });
  if (stats && !stats.isDirectory()) {
    const message = `the store ${location} is a file; give the path of a folder`;
    throw new NearfieldError("invalid_argument", message);
  }
  return new FolderStore(location);
}
