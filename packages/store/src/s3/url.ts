import { NearfieldError } from "@nearfield/common";

export interface S3Address {
  bucket: string;
  key: string;
}

export function isS3Url(text: string): boolean {
  return /^s3:\/\//i.test(text);
}

/** As in the AWS command line, all after the bucket is the key as it stands: `%`, `?` and `#` too. */
export function parseS3Url(url: string): S3Address {
  const [, bucket, key = ""] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/is.exec(url) ?? [];
  if (bucket !== undefined) return { bucket, key };
  const message = `${JSON.stringify(url)} names no bucket; write s3://bucket/path`;
  throw new NearfieldError("invalid_argument", message);
}

export function formatS3Url({ bucket, key }: S3Address): string {
  return `s3://${bucket}/${key}`;
}
