export { defaultCacheFolder } from "./cache/cache-folder.ts";
export {
  type CacheMeter,
  type LocalFile,
  type LocalFiles,
  type LocalFilesOptions,
  localFilesOf,
} from "./cache/local-files.ts";
export { FolderStore } from "./folder-store.ts";
export { type Commit, commitNumber, numberedKey, readLatest } from "./numbered-commits.ts";
export type { ByteRange, ObjectEntry, ObjectStore } from "./object-store.ts";
export { openStore } from "./open-store.ts";
export type { S3Object, S3ObjectEntry } from "./s3/input-files.ts";
export { listS3Objects, openS3Object } from "./s3/lazy.ts";
export type { S3Options } from "./s3/settings.ts";
export { isS3Url } from "./s3/url.ts";
