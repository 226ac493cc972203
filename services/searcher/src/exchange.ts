// A searcher's end of the streams that coordinators keep open to it.

import type { ServerDuplexStream } from "@grpc/grpc-js";
import { bytesOf, NearfieldError, toNearfieldError, type VectorArray } from "@nearfield/common";
import type { ScanRequest, SegmentSet } from "@nearfield/native";
import { fromWireVectors, internal, toFailure, toWireHits, unpack } from "@nearfield/proto";
import { Admission, type Metrics, type ServiceConfig } from "@nearfield/rpc";
import type { Holdings, ShardsWanted } from "./holdings.ts";
import { RequestLog } from "./request-log.ts";

type Stream = ServerDuplexStream<internal.ExchangeRequest, internal.ExchangeResponse>;
type Answer = internal.ExchangeResponse["response"];

const LIMITS = { requests: 1024, bytes: 512 * 2 ** 20 };
/** An id and a distance. */
const HIT_BYTES = 12;
/** Of a radius search. Few pages are full, and only one for each thread is being filled. */
const EXPECTED_PAGE_HITS = 2 ** 17;

export class Exchange {
  readonly #admission: Admission;
  readonly #requestLog: RequestLog;
  /** Each open stream, with its requests under way. */
  readonly #streams = new Map<Stream, Map<number, AbortController>>();
  #ending = false;

  constructor(
    private readonly holdings: Holdings,
    config: ServiceConfig,
    metrics: Metrics,
  ) {
    this.#admission = new Admission("a searcher", LIMITS, metrics);
    this.#requestLog = new RequestLog(config, metrics);
  }

  serve(stream: Stream): void {
    const underWay = new Map<number, AbortController>();
    this.#streams.set(stream, underWay);
    const drop = (): void => {
      this.#streams.delete(stream);
      for (const controller of underWay.values()) controller.abort();
    };
    stream.on("cancelled", drop).on("error", drop);
    stream.on("end", () => {
      drop();
      stream.end();
    });
    stream.on("data", async (message: internal.ExchangeRequest) => {
      const { id, request } = message;
      if (request?.$case === "cancel") return underWay.get(id)?.abort();
      const controller = new AbortController();
      underWay.set(id, controller);
      const startMs = performance.now();
      let failure: NearfieldError | undefined;
      const response = await this.#answer(request, controller.signal).catch(
        (error: unknown): Answer => {
          failure = toNearfieldError(error);
          return { $case: "error", value: toFailure(failure) };
        },
      );
      underWay.delete(id);
      if (!controller.signal.aborted && !stream.writableEnded) stream.write({ id, response });
      this.#requestLog.ended(message, performance.now() - startMs, failure);
      if (this.#ending && underWay.size === 0) stream.end();
    });
  }

  /** Ends each stream once its requests are answered. */
  end(): void {
    this.#ending = true;
    for (const [stream, underWay] of this.#streams) {
      if (underWay.size === 0) stream.end();
    }
  }

  async #answer(
    request: internal.ExchangeRequest["request"],
    signal: AbortSignal,
  ): Promise<Answer> {
    if (request?.$case === "ping") return undefined;
    if (this.#ending) throw new NearfieldError("unavailable", "the searcher is stopping");
    switch (request?.$case) {
      case "scan":
        return this.#scan(request.value, signal);
      case "tally":
        return this.#tally(request.value, signal);
      case "select":
        return this.#select(request.value, signal);
      case "count":
        return this.#count(request.value);
      case "warm":
        return this.holdings.use(toWanted(request.value), async () => undefined);
      default:
        throw new NearfieldError(
          "failed_precondition",
          "a searcher was asked something that it does not know; upgrade the searchers first",
        );
    }
  }

  #scan(scan: internal.Scan, signal: AbortSignal): Promise<Answer> {
    return this.#withScan(scan, signal, async (segments, queries, request) => {
      const hits = await segments.searchPacked(queries, request);
      const bounds = bytesOf(hits.bounds ?? new Float32Array());
      return { $case: "scanned", value: { hits: toWireHits(hits), bounds } };
    });
  }

  #tally(scan: internal.Scan, signal: AbortSignal): Promise<Answer> {
    return this.#withScan(scan, signal, async (segments, queries, request) => {
      const { offsets, lists } = await segments.tallyLists(queries, request);
      return { $case: "tallied", value: { offsets: bytesOf(offsets), lists } };
    });
  }

  #withScan(
    scan: internal.Scan,
    signal: AbortSignal,
    use: (segments: SegmentSet, queries: VectorArray, request: ScanRequest) => Promise<Answer>,
  ): Promise<Answer> {
    const { k, exact, everyCell } = scan;
    const queries = fromWireVectors(scan.queries);
    const count = queries.length / (scan.queries?.dimension || 1);
    const probes =
      scan.probeOffsets.length > 0
        ? {
            offsets: unpack(Uint32Array, scan.probeOffsets),
            cells: unpack(Uint32Array, scan.probeCells),
            limits: unpack(Float32Array, scan.probeLimits),
          }
        : undefined;
    const params = Object.fromEntries(scan.params);
    const bounds = scan.bounds.length > 0 ? unpack(Float32Array, scan.bounds) : undefined;
    const within = scan.within && internal.fromWireWithin(scan.within);
    const request = { k, exact, everyCell, params, probes, bounds, within, signal };
    const hits = within ? EXPECTED_PAGE_HITS : count * k;
    return this.#admission.admit(
      queries.byteLength + scan.probeCells.length + hits * HIT_BYTES,
      () =>
        this.holdings.use(toWanted(scan.shards), (segments, members) =>
          use(segments, queries, { ...request, members }),
        ),
    );
  }

  #select(select: internal.Select, signal: AbortSignal): Promise<Answer> {
    const query = internal.fromWireQuery(select);
    return this.#admission.admit(select.ids?.numbers.length ?? 0, () =>
      this.holdings.use(toWanted(select.shards), async (segments, members) => {
        const rows = await segments.selectRows(query, { members, signal });
        return {
          $case: "rows",
          value: internal.toWireSelected(rows, segments.model.traits.dimension),
        };
      }),
    );
  }

  #count(shards: internal.Shards): Promise<Answer> {
    return this.#admission.admit(0, () =>
      this.holdings.use(toWanted(shards), async (segments, members) => ({
        $case: "counted",
        value: await segments.countRows(members),
      })),
    );
  }
}

function toWanted(shards: internal.Shards | undefined): ShardsWanted {
  if (!shards)
    throw new NearfieldError("invalid_argument", "a request to a searcher names no shards");
  return {
    collection: shards.collection,
    manifest: Number(shards.manifest),
    position: Number(shards.position),
    shards: shards.shards,
    filter: shards.filter ? JSON.parse(shards.filter) : undefined,
  };
}
