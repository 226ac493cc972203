import type {
  Client,
  ClientReadableStream,
  ClientWritableStream,
  Metadata,
  MethodDefinition,
  ServiceError,
} from "@grpc/grpc-js";
import { throwIfCancelled, unlessAborted } from "@nearfield/common";
import { v1 } from "@nearfield/proto";
import { fromStatus, withDoubt } from "./call-errors.ts";
import { createClient } from "./channel.ts";
import { type ConnectOptions, checkConnectOptions } from "./connect-options.ts";
import { headerSource } from "./credentials.ts";
import { type RetryPolicy, withRetries } from "./retries.ts";

export const API = v1.NearfieldServiceService;

export interface CallOptions extends Pick<ConnectOptions, "timeoutMs" | "retries"> {
  signal?: AbortSignal;
}

export interface StreamCall<Request, Response> extends CallOptions {
  /** Called for each attempt, so that it can ask for just what is still missing. */
  request(): Request;
  /** If a new attempt would go on from here it calls `advanced`, as only failures in a row count. */
  onMessage(response: Response, advanced: () => void): void;
}

/**
 * Writes are among them because a first try whose answer was lost can still land, later than the
 * second and than the caller's next write, which it would then undo.
 */
const UNREPEATABLE = new Set<unknown>([
  API.createCollection,
  API.dropCollection,
  API.retryJob,
  API.upsert,
  API.delete,
]);

/** Calls as promises, with deadlines, retries and cancellation. */
export class Transport {
  readonly defaults: ReturnType<typeof checkConnectOptions>;
  readonly #client: Client;
  readonly #headers: () => Metadata;
  /** Of `read`. Their callers may have walked away. */
  readonly #reads = new Set<ClientReadableStream<unknown>>();

  constructor(
    readonly address: string,
    options: ConnectOptions,
  ) {
    this.defaults = checkConnectOptions(options);
    this.#headers = headerSource(options);
    this.#client = createClient(address, options.tls);
  }

  unary<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: Request,
    options: CallOptions = {},
  ): Promise<Response> {
    const policy = this.#policy(method, options);
    return withRetries(policy, () =>
      attempt<Response>(options.signal, (resolve, reject) =>
        this.#client.makeUnaryRequest(
          method.path,
          method.requestSerialize,
          method.responseDeserialize,
          request,
          this.#headers(),
          { deadline: policy.deadlineMs },
          (error, response) =>
            error ? reject(fromStatus(error, this.address)) : resolve(response as Response),
        ),
      ),
    );
  }

  /** Resolves when the stream has ended well. What `onMessage` throws ends it. */
  stream<Request, Response>(
    method: MethodDefinition<Request, Response>,
    options: StreamCall<Request, Response>,
  ): Promise<void> {
    const policy = this.#policy(method, options);
    return withRetries(policy, (advanced) =>
      attempt<void>(options.signal, (resolve, reject) => {
        const call = this.#client.makeServerStreamRequest(
          method.path,
          method.requestSerialize,
          method.responseDeserialize,
          options.request(),
          this.#headers(),
          { deadline: policy.deadlineMs },
        );
        const fail = (error: unknown): void => {
          // What is still buffered must not be mixed with the next attempt's messages.
          call.off("data", receive);
          reject(error);
          call.cancel();
        };
        const receive = (response: Response): void => {
          try {
            if (!options.signal?.aborted) options.onMessage(response, advanced);
          } catch (error) {
            fail(error);
          }
        };
        call.on("data", receive);
        call.on("error", (error: ServiceError) => fail(fromStatus(error, this.address)));
        call.on("end", resolve);
        return call;
      }),
    );
  }

  /** A write, as a stream of requests. `requests` is called for each attempt. */
  send<Request, Response>(
    method: MethodDefinition<Request, Response>,
    requests: () => Iterable<Request>,
    options: CallOptions,
  ): Promise<Response> {
    const policy = this.#policy(method, options);
    return withRetries(policy, () =>
      attempt<Response>(options.signal, (resolve, reject) => {
        const call = this.#client.makeClientStreamRequest(
          method.path,
          method.requestSerialize,
          method.responseDeserialize,
          this.#headers(),
          { deadline: policy.deadlineMs },
          (error, response) =>
            error ? reject(fromStatus(error, this.address)) : resolve(response as Response),
        );
        writeAll(call, requests()).catch((error: unknown) => {
          reject(error);
          call.cancel();
        });
        return call;
      }),
    ).catch((error: unknown) => {
      throw withDoubt(error);
    });
  }

  /**
   * A stream that comes only as fast as it is read, and so has no deadline. It is tried again only
   * until its first message.
   */
  async *read<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: Request,
    { signal }: CallOptions,
  ): AsyncGenerator<Response, void> {
    const policy = this.#policy(method, { signal, timeoutMs: undefined });
    const [first, rest] = await withRetries(policy, async () => {
      const messages = this.#readOnce(method, request, signal);
      return [await messages.next(), messages] as const;
    });
    try {
      if (!first.done) yield first.value;
      yield* rest;
    } finally {
      await rest.return();
    }
  }

  close(): void {
    for (const call of this.#reads) call.cancel();
    this.#client.close();
  }

  async *#readOnce<Request, Response>(
    { path, requestSerialize, responseDeserialize }: MethodDefinition<Request, Response>,
    request: Request,
    signal: AbortSignal | undefined,
  ): AsyncGenerator<Response, void> {
    throwIfCancelled(signal);
    const call = this.#client.makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      request,
      this.#headers(),
    );
    const cancel = (): void => call.cancel();
    // A cancelled call reports an error, by when nobody may be reading.
    call.on("error", () => {});
    signal?.addEventListener("abort", cancel);
    this.#reads.add(call);
    try {
      for await (const response of call) {
        throwIfCancelled(signal);
        yield response;
      }
    } catch (error) {
      throwIfCancelled(signal);
      throw fromStatus(error as ServiceError, this.address);
    } finally {
      this.#reads.delete(call);
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
  }

  #policy(method: unknown, options: CallOptions): RetryPolicy {
    const { timeoutMs, retries, signal } = { ...this.defaults, ...options };
    const deadlineMs = Date.now() + (timeoutMs ?? Number.POSITIVE_INFINITY);
    return { retries, repeatable: !UNREPEATABLE.has(method), deadlineMs, signal };
  }
}

/** Makes a request only when the one before has gone out, and stops once the call has ended. */
async function writeAll<Request>(
  call: ClientWritableStream<Request>,
  requests: Iterable<Request>,
): Promise<void> {
  let hasEnded = false;
  let wake = (): void => {};
  call.on("status", () => {
    hasEnded = true;
    wake();
  });
  let written: Promise<void> | undefined;
  for (const request of requests) {
    if (written) await written;
    if (hasEnded) return;
    written = new Promise((resolve) => {
      wake = resolve;
      call.write(request, () => resolve());
    });
  }
  call.end();
}

function attempt<T>(
  signal: AbortSignal | undefined,
  start: (resolve: (value: T) => void, reject: (error: unknown) => void) => { cancel(): void },
): Promise<T> {
  let call: { cancel(): void } | undefined;
  return unlessAborted<T>(
    signal,
    (resolve, reject) => {
      call = start(resolve, reject);
    },
    () => call?.cancel(),
  );
}
