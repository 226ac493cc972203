import { createHash, createHmac } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { CREDENTIALS } from "./s3-access.ts";

const AUTHORIZATION = /Credential=[^/]+\/([^,]+), ?SignedHeaders=([^,]+)/;
const ALGORITHM = "AWS4-HMAC-SHA256";

const hmac = (key: Buffer, text: string) => createHmac("sha256", key).update(text).digest();

/** The SDK has encoded the query already. */
function canonicalQuery(query: string): string {
  const pairs = query
    .split("&")
    .filter(Boolean)
    .map((pair) => pair.split("="));
  return pairs
    .sort(([a = ""], [b = ""]) => (a < b ? -1 : 1))
    .map(([name, value = ""]) => `${name}=${value}`)
    .join("&");
}

/**
 * The headers of a request without `If-None-Match`. The signature covers that header, so the request
 * is signed again, with the credentials of the test server.
 */
export function withoutCondition(
  method: string,
  url: string,
  { "if-none-match": condition, ...headers }: IncomingHttpHeaders,
): IncomingHttpHeaders {
  const [, scope, signed] = AUTHORIZATION.exec(headers.authorization ?? "") ?? [];
  if (condition === undefined || !scope || !signed) return headers;
  const names = signed.split(";").filter((name) => name in headers);
  const [path, query = ""] = url.split("?");
  const request = [
    method,
    path,
    canonicalQuery(query),
    names.map((name) => `${name}:${headers[name]}\n`).join(""),
    names.join(";"),
    headers["x-amz-content-sha256"],
  ].join("\n");
  const digest = createHash("sha256").update(request).digest("hex");
  const key = scope
    .split("/")
    .reduce<Buffer>(hmac, Buffer.from(`AWS4${CREDENTIALS.secretAccessKey}`));
  const signature = hmac(key, [ALGORITHM, headers["x-amz-date"], scope, digest].join("\n"));
  const fields = [
    `Credential=${CREDENTIALS.accessKeyId}/${scope}`,
    `SignedHeaders=${names.join(";")}`,
    `Signature=${signature.toString("hex")}`,
  ];
  return { ...headers, authorization: `${ALGORITHM} ${fields.join(", ")}` };
}
