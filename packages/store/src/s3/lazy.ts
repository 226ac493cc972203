// The AWS SDK is slow to load, so code outside this folder reaches it only through here.

import type { S3Object, S3ObjectEntry } from "./input-files.ts";
import type { S3Options } from "./settings.ts";

export const loadS3 = () => import("./loaded.ts");

/**
 * An object gives itself. A prefix gives the objects below it in order of key, without folder
 * markers and whatever has a name that starts with `_` or `.`. None at all is `not_found`.
 */
export async function listS3Objects(url: string, options?: S3Options): Promise<S3ObjectEntry[]> {
  return (await loadS3()).listObjects(url, options);
}

/** Reads fail once the object is no longer the one that was opened. */
export async function openS3Object(url: string, options?: S3Options): Promise<S3Object> {
  return (await loadS3()).openObject(url, options);
}
