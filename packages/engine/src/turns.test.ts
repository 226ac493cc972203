import { expect, test } from "vitest";
import { failure } from "./testing/workspace.ts";
import { Turns } from "./turns.ts";

test("work waits only for earlier work of its name, even if that fails or gives up", async () => {
  const turns = new Turns();
  const started: string[] = [];
  const take = (name: string, label: string, signal?: AbortSignal) =>
    turns.take(name, signal, async () => started.push(label));
  let fail!: (error: Error) => void;
  const blocked = new Promise((_, reject) => {
    fail = reject;
  });
  const controller = new AbortController();

  const first = turns.take("a", undefined, () => blocked);
  const impatient = take("a", "impatient", controller.signal);
  const last = take("a", "last");
  controller.abort();
  await failure(impatient, "cancelled");
  await take("b", "other");
  expect(started).toEqual(["other"]);

  fail(new Error("broken"));
  await expect(first).rejects.toThrow("broken");
  await last;
  expect(started).toEqual(["other", "last"]);
});
