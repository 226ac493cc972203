import { stat } from "node:fs/promises";
import { NearfieldError } from "@nearfield/common";
import { FolderStore } from "./folder-store.ts";
import { hasErrno, toStoreError } from "./io-error.ts";
import type { ObjectStore } from "./object-store.ts";
import { loadS3 } from "./s3/lazy.ts";
import type { S3Options } from "./s3/settings.ts";
import { isS3Url } from "./s3/url.ts";

const FORMS = "the path of a folder or s3://bucket/prefix";

/**
 * Opens a folder or `s3://bucket/prefix`. The folder need not exist. Nothing is made on disk, and
 * no request is sent, until the store is used.
 */
export async function openStore(location: string, options: S3Options = {}): Promise<ObjectStore> {
  if (typeof location !== "string" || location === "" || location.includes("\0")) {
    throw new NearfieldError("invalid_argument", `give the store as ${FORMS}`);
  }
  if (isS3Url(location)) return new (await loadS3()).S3Store(location, options);
  const scheme = /^[a-z][a-z0-9+.-]*:\/\//i.exec(location)?.[0];
  if (scheme) {
    const message = `${scheme} stores are not supported; give ${FORMS}`;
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
