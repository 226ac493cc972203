import { accessTo, type S3Server } from "./s3-access.ts";
import { startS3 } from "./seaweedfs.ts";
import { STARTER_VARIABLE } from "./starter-variable.ts";

let shared: Promise<S3Server> | undefined;

async function reach(): Promise<Omit<S3Server, "stop">> {
  const starter = process.env[STARTER_VARIABLE];
  if (!starter) return startS3();
  const reply = await fetch(starter);
  if (!reply.ok) throw new Error(await reply.text());
  return accessTo(await reply.text());
}

/**
 * The one server of all test files, or outside vitest of this process. Take a bucket of your own.
 * It ends with the run, so its `stop` does nothing.
 */
export function sharedS3(): Promise<S3Server> {
  shared ??= reach().then((access) => ({ ...access, stop: async () => {} }));
  return shared;
}
