import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { CreateBucketCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";

export interface S3Server {
  endpoint: string;
  /** The variables that point a process at this server, and at nothing else. */
  env: Record<string, string>;
  /** Resolves to the name of a new, empty bucket. */
  createBucket(): Promise<string>;
  /** Stores bytes, or streams the file at a path. It replaces an object that exists. */
  put(bucket: string, key: string, content: Uint8Array | string): Promise<void>;
  stop(): Promise<void>;
}

const REGION = "us-east-1";
export const CREDENTIALS = {
  accessKeyId: "nearfield-test",
  secretAccessKey: "nearfield-test-secret",
};

export const CREDENTIAL_VARIABLES = {
  AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
  AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
};

/** All of an `S3Server` that needs only its address. */
export function accessTo(endpoint: string): Omit<S3Server, "stop"> {
  process.env.AWS_EC2_METADATA_DISABLED = "true";
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const client = new S3Client({
    endpoint,
    region: REGION,
    credentials: { ...CREDENTIALS },
    forcePathStyle: true,
    maxAttempts: 1,
    requestChecksumCalculation: "WHEN_REQUIRED",
  });
  return {
    endpoint,
    env: {
      ...CREDENTIAL_VARIABLES,
      AWS_ENDPOINT_URL: endpoint,
      AWS_REGION: REGION,
      AWS_EC2_METADATA_DISABLED: "true",
    },
    async createBucket() {
      const bucket = `test-${randomUUID()}`;
      await client.send(new CreateBucketCommand({ Bucket: bucket }));
      return bucket;
    },
    async put(bucket, key, content) {
      const body =
        typeof content === "string"
          ? { ContentLength: (await stat(content)).size, Body: createReadStream(content) }
          : { Body: content };
      await client.send(new PutObjectCommand({ Bucket: bucket, Key: key, ...body }));
    },
  };
}
