import { expect, test } from "vitest";
import { packIds, unpackIds } from "./packed-ids.ts";

test("string ids are packed as their UTF-8 and where each ends", () => {
  const ids = ["a", "", "\ufeffé", "😀"];
  const packed = { numbers: BigUint64Array.of(1n, 1n, 6n, 10n), text: Buffer.from(ids.join("")) };
  expect(packIds(ids)).toEqual(packed);
  expect(unpackIds(packed)).toEqual(ids);
});

test("no ids keep their type", () => {
  expect(unpackIds(packIds([]))).toEqual([]);
  expect(unpackIds(packIds(new BigUint64Array()))).toEqual(new BigUint64Array());
});
