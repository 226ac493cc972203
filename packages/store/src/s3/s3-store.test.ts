import { randomBytes } from "node:crypto";
import { sharedS3 } from "@nearfield/test-servers";
import { describe, expect, test, vi } from "vitest";
import { mapConcurrently } from "../concurrency.ts";
import { openStore } from "../index.ts";
import { testStoreContract, textOf, utf8 } from "../testing/store-contract.ts";
import { permanentError } from "./failures.ts";
import { serverSettings } from "./settings.ts";

const s3 = await sharedS3();
const { env } = s3;

describe("the contract", () =>
  testStoreContract(async () => {
    // Through the environment, which the racing processes inherit.
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    return `s3://${await s3.createBucket()}/some/prefix`;
  }));

test("listing and deleting go on past a thousand keys", async () => {
  const bucket = await s3.createBucket();
  const keys = Array.from({ length: 1010 }, (_, i) => `p/a b+${1000 + i}`);
  await mapConcurrently([...keys, "p/.hidden"], 8, (key) => s3.put(bucket, key, utf8("")));
  const store = await openStore(`s3://${bucket}`, { env });
  expect((await store.list("p/")).map(({ key }) => key)).toEqual(keys);
  await store.delete(keys.slice(1));
  expect(await store.list("p/")).toEqual([{ key: keys[0], sizeBytes: 0 }]);
});

test("of racing commits that are larger than a part, exactly one creates the key", async () => {
  const store = await openStore(`s3://${await s3.createBucket()}`, { env });
  const contents = [1, 2, 3].map(() => randomBytes(9_000_000));
  const results = await Promise.all(
    contents.map((bytes) => store.create("big", bytes, { isCommit: true })),
  );
  const stored = await store.read("big");
  expect(results.filter(Boolean)).toHaveLength(1);
  expect(contents.map((bytes) => bytes.equals(stored))).toEqual(results);
});

test("a multipart upload does not replace an object", async () => {
  const store = await openStore(`s3://${await s3.createBucket()}`, { env });
  const [first, second] = [randomBytes(9_000_000), randomBytes(9_000_000)];
  expect([await store.create("big", first), await store.create("big", second)]).toEqual([
    true,
    false,
  ]);
  expect(first.equals(await store.read("big"))).toBe(true);
});

test("a prefix keeps stores apart, with or without a last slash", async () => {
  const bucket = await s3.createBucket();
  await s3.put(bucket, "one/a", utf8("1"));
  const open = (prefix: string) => openStore(`s3://${bucket}/${prefix}`, { env });
  expect(textOf(await (await open("one/")).read("a"))).toBe("1");
  expect(await (await open("on")).size("a")).toBeUndefined();
});

test("the same bucket on another server is another store", async () => {
  const here = await openStore("s3://bucket", { env });
  const there = await openStore("s3://bucket", {
    env: { ...env, AWS_ENDPOINT_URL: "http://127.0.0.1:1" },
  });
  expect(here.identity).not.toBe(there.identity);
});

test.each([
  ["a missing bucket", {}, "the bucket does not exist"],
  ["a wrong secret", { AWS_SECRET_ACCESS_KEY: "wrong" }, "credentials were refused"],
  ["an unknown key id", { AWS_ACCESS_KEY_ID: "wrong" }, "credentials were refused"],
])("%s is named by every operation", async (_, changes, reason) => {
  const store = await openStore("s3://no-such-bucket", { env: { ...env, ...changes } });
  const calls = [store.size("a"), store.read("a"), store.list("a/"), store.create("a", utf8("1"))];
  const error = { code: "failed_precondition", message: expect.stringContaining(reason) };
  expect(await Promise.allSettled(calls)).toMatchObject(calls.map(() => ({ reason: error })));
});

// The error is made here, because an SDK without credentials would look for them on the network.
test("without credentials, the error says which variables to set", () => {
  const cause = Object.assign(new Error("none"), { name: "CredentialsProviderError" });
  expect(permanentError(cause, "read a")?.message).toMatch(/no AWS credentials.*AWS_ACCESS_KEY_ID/);
});

test("an endpoint needs no region", () => {
  expect(serverSettings({ env: { ...env, AWS_REGION: undefined } }).region).toBe("us-east-1");
});

test.each([
  ["NEARFIELD_STORE_ATTEMPTS", "0"],
  ["NEARFIELD_STORE_TIMEOUT_MS", "soon"],
  ["AWS_ENDPOINT_URL", "127.0.0.1:9000"],
])("%s=%s is refused by name", async (name, value) => {
  await expect(openStore("s3://bucket", { env: { ...env, [name]: value } })).rejects.toMatchObject({
    code: "invalid_argument",
    message: expect.stringContaining(name),
  });
});
