import type { ClientDuplexStream, ServiceError } from "@grpc/grpc-js";
import { NearfieldError, requestIdsOf, unlessAborted } from "@nearfield/common";
import { fromFailure, internal } from "@nearfield/proto";
import type { ChannelSettings } from "@nearfield/rpc";

export type Question = internal.ExchangeRequest["request"];
export type Answer = internal.ExchangeResponse["response"];

export interface AskOptions {
  signal?: AbortSignal;
  /** Asked while the searcher is silent. If it says yes, the request fails with `unavailable`. */
  hasAlternative?: () => boolean;
}

interface Pending {
  resolve(answer: Answer): void;
  reject(error: unknown): void;
  hasAlternative?: () => boolean;
}

interface Connection {
  client: internal.SearcherServiceClient;
  stream: ClientDuplexStream<internal.ExchangeRequest, internal.ExchangeResponse>;
}

// A scan may take any time, so a frozen searcher is told from a busy one by a ping, which its event
// loop answers at once. Silence is counted in ticks and not by the clock, so that a pause of this
// process blames nobody.
const TICK_MS = 100;
const PING_AFTER_TICKS = 2;
const SUSPECT_AFTER_TICKS = 7;
const DEAD_AFTER_TICKS = 80;
/** How long after a broken connection other replicas are preferred. */
const SHUNNED_MS = 1000;
const PING_ID = 0;

/** One long-lived stream to a searcher, opened when it is needed and again after it breaks. */
export class SearcherLink {
  readonly #pending = new Map<number, Pending>();
  #connection?: Connection;
  #nextId = 1;
  #watchdog?: NodeJS.Timeout;
  #silentTicks = 0;
  #brokeAtMs = Number.NEGATIVE_INFINITY;

  /** `channel` is asked for each connection, which so gets the certificates of that time. */
  constructor(
    readonly address: string,
    private readonly channel: () => ChannelSettings,
  ) {}

  get load(): number {
    return this.#pending.size;
  }

  get isSuspect(): boolean {
    return (
      this.#silentTicks >= SUSPECT_AFTER_TICKS || performance.now() - this.#brokeAtMs < SHUNNED_MS
    );
  }

  ask(request: Question, { signal, hasAlternative }: AskOptions): Promise<Answer> {
    const id = this.#nextId;
    this.#nextId = (id % 0xffff_ffff) + 1;
    return unlessAborted(
      signal,
      (resolve, reject) => {
        this.#pending.set(id, { resolve, reject, hasAlternative });
        this.#connection ??= this.#connect();
        this.#connection.stream.write({ id, request, requestIds: [...requestIdsOf(signal)] });
        this.#watchdog ??= setInterval(() => this.#tick(), TICK_MS);
      },
      () => this.#withdraw(id),
    );
  }

  close(): void {
    this.#break("is no longer a member");
  }

  #connect(): Connection {
    const client = new internal.SearcherServiceClient(this.address, ...this.channel());
    const stream = client.exchange();
    const end = (problem: string): void => {
      if (this.#connection?.stream === stream) this.#break(problem);
    };
    stream.on("data", (response: internal.ExchangeResponse) => this.#receive(response));
    stream.on("error", ({ details = "" }: ServiceError) => {
      const aboutTls = /certificate|ssl|tls/i.test(details) ? ` (${details.trim()})` : "";
      end(`cannot be reached${aboutTls}`);
    });
    stream.on("end", () => end("has stopped"));
    return { client, stream };
  }

  #receive({ id, response }: internal.ExchangeResponse): void {
    this.#silentTicks = 0;
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    if (response?.$case === "error") pending?.reject(fromFailure(response.value));
    else pending?.resolve(response);
  }

  #withdraw(id: number): void {
    if (!this.#pending.delete(id)) return;
    this.#connection?.stream.write({
      id,
      request: { $case: "cancel", value: true },
      requestIds: [],
    });
  }

  #tick(): void {
    if (this.#pending.size === 0 && this.#silentTicks < PING_AFTER_TICKS) {
      this.#stopWatching();
      return;
    }
    this.#silentTicks++;
    if (this.#silentTicks === PING_AFTER_TICKS) {
      this.#connection?.stream.write({
        id: PING_ID,
        request: { $case: "ping", value: true },
        requestIds: [],
      });
    }
    if (this.#silentTicks >= DEAD_AFTER_TICKS) this.#break("does not answer");
    if (this.#silentTicks < SUSPECT_AFTER_TICKS) return;
    for (const [id, pending] of this.#pending) {
      if (!pending.hasAlternative?.()) continue;
      this.#withdraw(id);
      pending.reject(this.#unavailable("does not answer"));
    }
  }

  #stopWatching(): void {
    clearInterval(this.#watchdog);
    this.#watchdog = undefined;
    this.#silentTicks = 0;
  }

  #break(problem: string): void {
    const connection = this.#connection;
    this.#connection = undefined;
    connection?.stream.cancel();
    connection?.client.close();
    this.#brokeAtMs = performance.now();
    this.#stopWatching();
    for (const pending of this.#pending.values()) pending.reject(this.#unavailable(problem));
    this.#pending.clear();
  }

  #unavailable(problem: string): NearfieldError {
    return new NearfieldError("unavailable", `the searcher at ${this.address} ${problem}`);
  }
}
