// Async functions as gRPC handlers: what they throw becomes a status, and a client's cancellation or
// deadline fires their signal.

import type { EventEmitter } from "node:events";
import { finished } from "node:stream/promises";
import {
  type handleClientStreamingCall,
  type handleServerStreamingCall,
  type handleUnaryCall,
  Metadata,
  type StatusObject,
} from "@grpc/grpc-js";
import {
  OverloadError,
  throwIfCancelled,
  toNearfieldError,
  unlessAborted,
} from "@nearfield/common";
import { ERROR_TRAILER, OVERLOAD_TRAILER, statusOf } from "@nearfield/proto";
import type { Logger } from "pino";

export interface ResponseStream<Response> {
  signal: AbortSignal;
  /** Waits until the message before has gone out, so a slow reader holds the sender back. */
  send(response: Response): Promise<void>;
  /** For news that the next would outdate: it is dropped if the reader is behind. */
  offer(response: Response): void;
}

export interface Handlers {
  unary<Request, Response>(
    handle: (request: Request, signal: AbortSignal) => Promise<Response>,
  ): handleUnaryCall<Request, Response>;
  streaming<Request, Response>(
    handle: (request: Request, stream: ResponseStream<Response>) => Promise<void>,
  ): handleServerStreamingCall<Request, Response>;
  /** For a stream of requests with one answer. A stream that was cut off can seem to have ended well. */
  collecting<Request, Response>(
    handle: (requests: AsyncIterable<Request>, signal: AbortSignal) => Promise<Response>,
  ): handleClientStreamingCall<Request, Response>;
}

type Call = EventEmitter & { getPath(): string };

/** Details travel in a header, and a client drops a response whose headers are too long. */
const MAX_DETAILS_BYTES = 2000;
const UNREAD_MESSAGES = 16;

export function createHandlers(log: Logger): Handlers {
  const toStatus = (call: Call, thrown: unknown): StatusObject => {
    const error = toNearfieldError(thrown);
    if (error.code === "internal" || error.code === "data_loss") {
      log.error({ err: error.cause ?? error, method: call.getPath() }, error.message);
    }
    const metadata = new Metadata();
    metadata.set(ERROR_TRAILER, error.code);
    if (error instanceof OverloadError) metadata.set(OVERLOAD_TRAILER, "1");
    const line = Buffer.from(error.message.replaceAll("\n", " "));
    const details = line.toString("utf8", 0, MAX_DETAILS_BYTES);
    return { code: statusOf(error.code), details, metadata };
  };

  return {
    unary: (handle) => (call, respond) => {
      whileWanted(call, (signal) => handle(call.request, signal)).then(
        (response) => respond(null, response),
        (error: unknown) => respond(toStatus(call, error)),
      );
    },
    collecting: (handle) => (call, respond) => {
      whileWanted(call, async (signal) => {
        try {
          return await handle(call.iterator({ destroyOnReturn: false }), signal);
        } catch (error) {
          // grpc-js stops reading once it has answered, and what is unread would keep the stream open.
          await finished(call.resume(), { writable: false }).catch(() => {});
          throwIfCancelled(signal);
          throw error;
        }
      }).then(
        (response) => respond(null, response),
        (error: unknown) => respond(toStatus(call, error)),
      );
    },
    streaming: (handle) => (call) => {
      whileWanted(call, async (signal) => {
        let written = Promise.resolve();
        const flushed = () => unlessAborted<void>(signal, (resolve) => written.then(resolve));
        await handle(call.request, {
          signal,
          async send(response) {
            await flushed();
            written = new Promise((resolve) => call.write(response, () => resolve()));
          },
          offer(response) {
            if (call.writable && call.writableLength < UNREAD_MESSAGES) call.write(response);
          },
        });
      }).then(
        () => call.end(),
        (error: unknown) => call.emit("error", toStatus(call, error)),
      );
    },
  };
}

/** grpc-js reports a passed deadline as a cancellation, and the normal end of a call too. */
async function whileWanted<T>(call: Call, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  call.on("cancelled", abort);
  try {
    return await work(controller.signal);
  } finally {
    call.off("cancelled", abort);
  }
}
