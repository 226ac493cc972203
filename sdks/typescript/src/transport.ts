import type { Client, MethodDefinition, ServiceError } from "@grpc/grpc-js";
import { unlessAborted } from "@nearfield/common";
import { v1 } from "@nearfield/proto";
import { fromStatus } from "./call-errors.ts";
import { createClient } from "./channel.ts";
import { type ConnectOptions, checkConnectOptions } from "./connect-options.ts";
import { type RetryPolicy, withRetries } from "./retries.ts";

export const API = v1.NearfieldServiceService;

export interface CallOptions extends ConnectOptions {
  signal?: AbortSignal;
}

export interface StreamCall<Request, Response> extends CallOptions {
  /** Called for each attempt, so that it can ask for just what is still missing. */
  request(): Request;
  onMessage(response: Response): void;
  /** Whether a new attempt goes on from the last message. Only failures in a row count then. */
  resumes: boolean;
}

const UNREPEATABLE = new Set<unknown>([API.createCollection, API.dropCollection, API.retryJob]);

/** Calls as promises, with deadlines, retries and cancellation. */
export class Transport {
  readonly defaults: ReturnType<typeof checkConnectOptions>;
  readonly #client: Client;

  constructor(
    readonly address: string,
    options: ConnectOptions,
  ) {
    this.defaults = checkConnectOptions(options);
    this.#client = createClient(address);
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
            if (!options.signal?.aborted) options.onMessage(response);
            if (options.resumes) advanced();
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

  close(): void {
    this.#client.close();
  }

  #policy(method: unknown, options: CallOptions): RetryPolicy {
    const { timeoutMs, retries, signal } = { ...this.defaults, ...options };
    const deadlineMs = Date.now() + (timeoutMs ?? Number.POSITIVE_INFINITY);
    return { retries, repeatable: !UNREPEATABLE.has(method), deadlineMs, signal };
  }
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
