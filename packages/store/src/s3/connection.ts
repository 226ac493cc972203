import { S3Client } from "@aws-sdk/client-s3";
import { NearfieldError } from "@nearfield/common";
import { Limiter } from "../concurrency.ts";
import { type RetryPolicy, type Watch, withRetries, withTimeout } from "./retries.ts";
import { MAX_TIMEOUT_MS, type ServerSettings } from "./settings.ts";
import type { S3Address } from "./url.ts";

const REQUESTS_AT_ONCE = 64;
/** The SDK reports no progress of an upload, so it gets one more timeout for each of these. */
const UPLOAD_BYTES_PER_TIMEOUT = 2 * 2 ** 20;

/** An object or a prefix, and what messages call it. */
export interface Target extends S3Address {
  name: string;
}

/** A client whose every request has a timeout and bounded retries. */
export class Connection {
  readonly policy: RetryPolicy;
  readonly #client: S3Client;
  readonly #requests = new Limiter(REQUESTS_AT_ONCE);
  #isClosed = false;

  constructor(server: ServerSettings, policy: RetryPolicy) {
    // The warning is about later releases than the pinned one, and would spoil one-line errors.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    this.policy = policy;
    this.#client = new S3Client({
      ...server,
      // The SDK adds properties to the object that it is given.
      credentials: server.credentials && { ...server.credentials },
      forcePathStyle: server.endpoint !== undefined,
      followRegionRedirects: server.endpoint === undefined,
      maxAttempts: 1,
      // Many servers lack the newer checksums. The signature covers what is uploaded.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      expectContinueHeader: false,
      requestHandler: {
        httpAgent: { maxSockets: REQUESTS_AT_ONCE },
        httpsAgent: { maxSockets: REQUESTS_AT_ONCE },
      },
    });
  }

  /** `action` completes the sentence "cannot …". The wait for a free socket is not timed. */
  request<T>(
    action: string,
    send: (client: S3Client, watch: Watch) => Promise<T>,
    uploadBytes = 0,
  ): Promise<T> {
    const timeouts = 1 + Math.floor(uploadBytes / UPLOAD_BYTES_PER_TIMEOUT);
    const timeoutMs = Math.min(this.policy.timeoutMs * timeouts, MAX_TIMEOUT_MS);
    return withRetries(this.policy, action, () =>
      this.#requests.run(() => {
        if (this.#isClosed) throw new NearfieldError("cancelled", `cannot ${action}: it is closed`);
        return withTimeout(this.policy.clock, timeoutMs, (watch) => send(this.#client, watch));
      }),
    );
  }

  close(): void {
    this.#isClosed = true;
    this.#client.destroy();
  }
}
