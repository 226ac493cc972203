import { setImmediate } from "node:timers/promises";
import { failure } from "@nearfield/engine/testing";
import { expect, test } from "vitest";
import { WriteOrder } from "./write-order.ts";

function startWrites() {
  const order = new WriteOrder();
  const finishers = new Map<string, () => void>();
  return {
    write: (name: string, ids?: string[], signal?: AbortSignal) =>
      order.run(ids, signal, () => new Promise<void>((resolve) => finishers.set(name, resolve))),
    /** Gives the names of all that have been sent by then. */
    async finish(name = ""): Promise<string> {
      finishers.get(name)?.();
      await setImmediate();
      return [...finishers.keys()].join(" ");
    },
  };
}

test("a write waits only for earlier ones of its rows, and a filter for all", async () => {
  const { write, finish } = startWrites();
  write("first", ["a", "b"]);
  write("same", ["b"]);
  write("other", ["c"]);
  write("filter");
  write("later", ["d"]);
  expect(await finish()).toBe("first other");
  expect(await finish("first")).toBe("first other same");
  expect(await finish("same")).toBe("first other same");
  expect(await finish("other")).toBe("first other same filter");
  expect(await finish("filter")).toBe("first other same filter later");
});

test("a write that is cancelled while it waits is not sent, and the others keep their order", async () => {
  const { write, finish } = startWrites();
  const controller = new AbortController();
  write("first", ["a"]);
  const cancelled = write("second", ["a"], controller.signal);
  write("third", ["a"]);
  controller.abort();
  await failure(cancelled, "cancelled");
  expect(await finish()).toBe("first");
  expect(await finish("first")).toBe("first third");
});
