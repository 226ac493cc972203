import { NearfieldError } from "@nearfield/common";
import { type RetryPolicy, SYSTEM_CLOCK } from "./retries.ts";

type Variables = Readonly<Record<string, string | undefined>>;

export interface S3Options extends Partial<RetryPolicy> {
  /** Where the `AWS_*` and `NEARFIELD_STORE_*` variables are read. Default: `process.env`. */
  env?: Variables;
}

/** What is left undefined, the SDK looks for in its usual places. */
export interface ServerSettings {
  endpoint: string | undefined;
  region: string | undefined;
  credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string } | undefined;
}

const DEFAULT_ATTEMPTS = 8;
const DEFAULT_TIMEOUT_MS = 15_000;
/** The longest that Node's timers can wait. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export function serverSettings({ env = process.env }: S3Options): ServerSettings {
  const endpoint = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined;
  if (endpoint && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint))) {
    const message = `the S3 endpoint ${endpoint} is not a URL; set AWS_ENDPOINT_URL to http://HOST:PORT or https://HOST`;
    throw new NearfieldError("invalid_argument", message);
  }
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  const sessionToken = env.AWS_SESSION_TOKEN || undefined;
  return {
    endpoint: endpoint && new URL(endpoint).href.replace(/\/$/, ""),
    region: env.AWS_REGION || env.AWS_DEFAULT_REGION || (endpoint && "us-east-1"),
    credentials:
      accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
  };
}

export function retryPolicy(options: S3Options): RetryPolicy {
  const { env = process.env, clock = SYSTEM_CLOCK, random = Math.random } = options;
  const count = (option: "attempts" | "timeoutMs", variable: string, fallback: number) => {
    const given = options[option] ?? (env[variable] || fallback);
    const value = Number(given);
    if (Number.isInteger(value) && value >= 1 && value <= MAX_TIMEOUT_MS) return value;
    const name = options[option] === undefined ? variable : option;
    const message = `${name}=${given} is not a whole number from 1 to ${MAX_TIMEOUT_MS}`;
    throw new NearfieldError("invalid_argument", message);
  };
  return {
    attempts: count("attempts", "NEARFIELD_STORE_ATTEMPTS", DEFAULT_ATTEMPTS),
    timeoutMs: count("timeoutMs", "NEARFIELD_STORE_TIMEOUT_MS", DEFAULT_TIMEOUT_MS),
    clock,
    random,
  };
}
