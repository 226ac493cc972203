import { Writable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { Metadata } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { attachCaller } from "./caller.ts";
import { createHandlers, type ResponseStream } from "./handlers.ts";
import { createLogger } from "./logger.ts";

/** Runs a handler on a call whose client reads a message only when `read` is called. */
function withSlowReader(handle: (stream: ResponseStream<number>) => Promise<void>) {
  let flush = (): void => {};
  const call = new Writable({
    objectMode: true,
    write(_message, _encoding, done) {
      flush = done;
    },
  }).on("error", () => {});
  const handler = createHandlers(createLogger("test")).streaming<unknown, number>((_, stream) =>
    handle(stream),
  );
  const metadata = new Metadata();
  attachCaller(metadata, { method: "Count", requestId: "1" });
  handler(Object.assign(call, { metadata }) as Parameters<typeof handler>[0]);
  return { call, read: () => flush() };
}

test("a sender stays one message ahead of its reader, and stops when that has gone", async () => {
  let [sent, stopped] = [0, false];
  const { call, read } = withSlowReader(async ({ send }) => {
    try {
      for (; sent < 100; sent++) await send(sent);
    } finally {
      stopped = true;
    }
  });
  await setImmediate();
  expect(sent).toBe(1);
  read();
  await setImmediate();
  expect(sent).toBe(2);
  call.emit("cancelled");
  await setImmediate();
  expect({ sent, stopped }).toEqual({ sent: 2, stopped: true });
});

test("news does not pile up behind a reader that has stalled", async () => {
  const { call } = withSlowReader(async ({ offer }) => {
    for (let news = 0; news < 1000; news++) offer(news);
  });
  await setImmediate();
  expect(call.writableLength).toBeGreaterThan(0);
  expect(call.writableLength).toBeLessThan(100);
});
