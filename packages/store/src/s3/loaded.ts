export { listObjects, openObject } from "./input-files.ts";
export { S3Store } from "./s3-store.ts";
