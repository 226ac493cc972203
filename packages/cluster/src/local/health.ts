import { setTimeout } from "node:timers/promises";
import { Client, credentials } from "@grpc/grpc-js";
import { INTERNAL_CHANNEL } from "@nearfield/rpc";
import { service } from "grpc-health-check";

const POLL_INTERVAL_MS = 50;
const CHECK_TIMEOUT_MS = 2000;

/** Resolves once a service of this machine reports as healthy. Rejects only if `signal` fires. */
export async function untilServing(address: string, signal: AbortSignal): Promise<void> {
  const target = address.replace(/^0\.0\.0\.0:/, "127.0.0.1:").replace(/^\[::\]:/, "[::1]:");
  const client = new Client(target, credentials.createInsecure(), INTERNAL_CHANNEL);
  try {
    while (!(await isServing(client))) await setTimeout(POLL_INTERVAL_MS, undefined, { signal });
  } finally {
    client.close();
  }
}

function isServing(client: Client): Promise<boolean> {
  const check = service.Check as NonNullable<typeof service.Check>;
  return new Promise((resolve) => {
    client.makeUnaryRequest<object, { status?: string }>(
      check.path,
      check.requestSerialize,
      check.responseDeserialize,
      { service: "" },
      { deadline: Date.now() + CHECK_TIMEOUT_MS },
      (_, reply) => resolve(reply?.status === "SERVING"),
    );
  });
}
