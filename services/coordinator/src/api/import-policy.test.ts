import { expect, test } from "vitest";
import { ImportPolicy } from "./import-policy.ts";

const policy = new ImportPolicy(
  ["s3://data/in/", "s3://teams/{collection}", "s3://own"],
  "s3://own/store/",
);

test.each([
  "s3://data/in/a.npy",
  "s3://data/in",
  "s3://teams/songs/",
  "s3://own/inputs/a",
  "s3://own/store/inputs",
])("%s may be imported", (url) => {
  expect(() => policy.check(url, "songs")).not.toThrow();
});

test.each([
  ["s3://data/inner/a.npy", "below no prefix"],
  ["s3://data/", "below no prefix"],
  ["s3://data-2/in/a.npy", "below no prefix"],
  ["s3://teams/films/a.npy", "below no prefix"],
  ["s3://data/in/../out/a.npy", "an empty part"],
  ["s3://data/in/..\\out", "an empty part"],
  ["s3://own//store/collections", "an empty part"],
  ["s3://own/store/collections/films/", "own store"],
  ["s3://own/store/uploads", "own store"],
  ["s3://own", "own store"],
])("%s may not", (url, reason) => {
  expect(() => policy.check(url, "songs")).toThrow(reason);
});

test("by default nothing may", () => {
  expect(() => new ImportPolicy([], "store").check("s3://data/a", "songs")).toThrow(
    "--import-from",
  );
});

test.each(["/data", "http://127.0.0.1:1/data", "s3://", ""])("%j is no prefix", (prefix) => {
  expect(() => new ImportPolicy([prefix], "store")).toThrow("write s3://bucket");
});
