// Which failures of the SDK are worth another attempt, and what to tell the user about the others.

import { messageOf, NearfieldError } from "@nearfield/common";

const BAD_CREDENTIALS =
  "the credentials were refused; check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN";
const WRONG_REGION = "the bucket is in another region; set AWS_REGION to it";

const CURES: Readonly<Record<string, string>> = {
  NoSuchBucket: "the bucket does not exist; create it, or check its name and AWS_ENDPOINT_URL",
  CredentialsProviderError:
    "no AWS credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
  InvalidAccessKeyId: BAD_CREDENTIALS,
  SignatureDoesNotMatch: BAD_CREDENTIALS,
  InvalidToken: BAD_CREDENTIALS,
  ExpiredToken: "the credentials have expired; renew them",
  AccessDenied: "access is denied; check the credentials and their permissions on the bucket",
  PermanentRedirect: WRONG_REGION,
  AuthorizationHeaderMalformed: WRONG_REGION,
  NotImplemented: "the server lacks a feature of S3 that is needed; use another server",
};

/** These come with a status that otherwise means "do not repeat". The SDK corrects a skewed clock. */
const PASSING_NAMES = ["RequestTimeout", "RequestTimeTooSkewed", "IncompleteBody", "BadDigest"];
const PASSING_STATUSES = [408, 409, 429];

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
    ?.httpStatusCode;
}

export function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : "";
}

/** On one line. */
export function causeOf(error: unknown): string {
  // Connecting to a name with several addresses fails with an error that has no message.
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  const message = (messageOf(first).split("\n")[0] ?? "").replace(/\.$/, "");
  const status = statusOf(error);
  return status === undefined ? message : `HTTP ${status} ${nameOf(error)} (${message})`;
}

function cureFor(error: unknown): string | undefined {
  const cure = CURES[nameOf(error)];
  if (cure) return cure;
  if (messageOf(error) === "Region is missing") return "no region is set; set AWS_REGION";
  // Without a status the network failed, and with 200 the failure came in mid-reply.
  const status = statusOf(error) ?? 200;
  const mayPass =
    status < 300 ||
    status >= 500 ||
    PASSING_STATUSES.includes(status) ||
    PASSING_NAMES.includes(nameOf(error));
  return mayPass ? undefined : `the server answered ${causeOf(error)}`;
}

/** `undefined` if another attempt may succeed. `action` completes the sentence "cannot …". */
export function permanentError(cause: unknown, action: string): NearfieldError | undefined {
  if (cause instanceof NearfieldError) return cause;
  const cure = cureFor(cause);
  if (cure === undefined) return undefined;
  return new NearfieldError("failed_precondition", `cannot ${action}: ${cure}`, { cause });
}
