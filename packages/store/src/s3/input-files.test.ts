import { sharedS3 } from "@nearfield/test-servers";
import { expect, test } from "vitest";
import { isS3Url, listS3Objects, openS3Object } from "../index.ts";
import { textOf, utf8 } from "../testing/store-contract.ts";

const s3 = await sharedS3();
const options = { env: s3.env };
const bucket = await s3.createBucket();
const urlOf = (key: string) => `s3://${bucket}/${key}`;
const put = (key: string, text: string) => s3.put(bucket, key, utf8(text));

test("only s3:// makes an S3 URL", () => {
  expect(["s3://b/k", "./s3://b", "s3.csv"].map(isS3Url)).toEqual([true, false, false]);
});

test("a prefix gives its data files in order of key", async () => {
  const files = ["_in/a.csv", "_in/a/1.csv", "_in/b_.csv"];
  const others = ["_in/_SUCCESS", "_in/.a.crc", "_in/_temporary/0.csv", "_input.csv"];
  for (const key of [...files.toReversed(), ...others]) await put(key, "12");
  await put("_in/marker/", "");
  const expected = files.map((key) => ({ url: urlOf(key), sizeBytes: 2 }));
  expect(await listS3Objects(urlOf("_in"), options)).toEqual(expected);
  expect(await listS3Objects(urlOf("_in/"), options)).toEqual(expected);
});

test.each([
  ["_named.csv", "123"],
  ["empty.csv", ""],
])("the object %s gives itself", async (key, text) => {
  await put(key, text);
  const url = urlOf(key);
  expect(await listS3Objects(url, options)).toEqual([{ url, sizeBytes: text.length }]);
});

test.each([listS3Objects, openS3Object])("nothing at the URL is not_found", async (call) => {
  await expect(call(urlOf("absent"), options)).rejects.toMatchObject({ code: "not_found" });
});

test.each(["a b+c.csv", "100%25?x#y.csv", "größe=日本/&<>.csv"])(
  "%s is found and read",
  async (name) => {
    const prefix = `odd${name.length}/`;
    await put(prefix + name, "0123456789");
    const url = urlOf(prefix + name);
    expect(await listS3Objects(urlOf(prefix), options)).toEqual([{ url, sizeBytes: 10 }]);
    const object = await openS3Object(url, options);
    const reads = await Promise.all([object.read(2, 3), object.read(8, 99), object.read(11, 1)]);
    expect(reads.map(textOf)).toEqual(["234", "89", ""]);
  },
);

test("an object that is replaced after opening is not mixed with the old one", async () => {
  await put("changing", "old bytes");
  const object = await openS3Object(urlOf("changing"), options);
  await put("changing", "new bytes");
  await expect(object.read(0, 3)).rejects.toThrow("changed while it was read");
});
