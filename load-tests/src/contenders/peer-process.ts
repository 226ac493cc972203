import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { z } from "zod";
import { ending } from "../child.ts";
import { LOAD_TESTS } from "../paths.ts";
import { type Environment, python } from "../python.ts";

/** A Python process that speaks the protocol of peers/protocol.py. It takes one call at a time. */
export interface PeerProcess {
  call<T>(method: string, args: object, reply: z.ZodType<T>): Promise<T>;
  close(): Promise<void>;
}

export async function startPeerProcess(
  module: string,
  signal: AbortSignal,
  variables: Record<string, string> = {},
  environment?: Environment,
): Promise<PeerProcess> {
  // A machine may set these to hold OpenBLAS to slower kernels, which would not be fair to a peer.
  const env = {
    ...process.env,
    OPENBLAS_CORETYPE: undefined,
    OPENBLAS_L2_SIZE: undefined,
    ...variables,
  };
  const child = spawn(await python(signal, environment), ["-m", module], {
    cwd: LOAD_TESTS,
    env,
    signal,
    stdio: ["pipe", "pipe", "inherit"],
  });
  const ended = ending(child);
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  // A write to a dead peer fails, which `call` reports when no reply comes.
  child.stdin.on("error", () => {});

  return {
    async call(method, args, reply) {
      child.stdin.write(`${JSON.stringify({ method, arguments: args })}\n`);
      const line = await lines.next();
      if (line.done) throw new Error(`${module} gave no reply to ${method}: ${await ended}`);
      return reply.parse(JSON.parse(line.value));
    },
    async close() {
      child.stdin.end();
      await ended;
    },
  };
}
