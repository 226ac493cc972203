// Vitest's global set-up. The shared S3 server starts only when a test first asks for it.

import { createServer } from "node:http";
import { keepTemporaryFilesInMemory } from "./memory-folder.ts";
import { LOOPBACK, listenOnLoopback } from "./ports.ts";
import type { S3Server } from "./s3-access.ts";
import { STARTER_VARIABLE } from "./starter-variable.ts";

export default async function setUp(): Promise<() => Promise<void>> {
  const removeTemporaryFiles = await keepTemporaryFilesInMemory();
  let s3: Promise<S3Server> | undefined;
  const starter = createServer((_, response) => {
    s3 ??= import("./seaweedfs.ts").then(({ startS3 }) => startS3());
    s3.then(
      ({ endpoint }) => response.end(endpoint),
      (error: unknown) => response.writeHead(500).end(String(error)),
    );
  });
  process.env[STARTER_VARIABLE] = `http://${LOOPBACK}:${await listenOnLoopback(starter)}`;
  return async () => {
    starter.close().closeAllConnections();
    await (await s3?.catch(() => undefined))?.stop();
    await removeTemporaryFiles();
  };
}
