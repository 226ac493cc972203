import { get } from "node:http";
import { setTimeout } from "node:timers/promises";

const POLL_INTERVAL_MS = 50;
const CHECK_TIMEOUT_MS = 2000;

/** Resolves once a service of this machine reports as ready. Rejects only if `signal` fires. */
export async function untilReady(httpAddress: string, signal: AbortSignal): Promise<void> {
  const target = httpAddress.replace(/^0\.0\.0\.0:/, "127.0.0.1:").replace(/^\[::\]:/, "[::1]:");
  while (!(await isReady(target))) await setTimeout(POLL_INTERVAL_MS, undefined, { signal });
}

function isReady(target: string): Promise<boolean> {
  const options = { agent: false, signal: AbortSignal.timeout(CHECK_TIMEOUT_MS) };
  return new Promise((resolve) => {
    get(`http://${target}/readyz`, options, (response) => {
      resolve(response.resume().statusCode === 200);
    }).on("error", () => resolve(false));
  });
}
