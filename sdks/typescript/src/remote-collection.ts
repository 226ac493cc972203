import {
  type BatchOptions,
  type BatchResult,
  type Collection,
  type CollectionInfo,
  type Hit,
  type Id,
  MAX_ID_BYTES,
  newId,
  packIds,
  type ReadOptions,
  type Row,
  type SearchOptions,
  type TaskOptions,
  throwIfCancelled,
  toHits,
  toIds,
  toOneQuery,
  toQueries,
  toRows,
  unpackIds,
  type Vectors,
  type VerifyReport,
} from "@nearfield/common";
import {
  fromWireIds,
  fromWireProgress,
  required,
  toWireIds,
  toWireVectors,
  unpack,
} from "@nearfield/proto";
import { inPieces, PIECE_BYTES } from "./pieces.ts";
import { acceptJob, finishJob } from "./remote-jobs.ts";
import { search } from "./search.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";
import { withTuneSample } from "./tune-sample.ts";

export class RemoteCollection implements Collection {
  readonly #session: Session;

  constructor(
    session: Session,
    readonly name: string,
  ) {
    this.#session = session;
  }

  search(vector: Vectors, options: SearchOptions = {}): Promise<Hit[]> {
    // Hits have no place to say that shards are missing.
    const whole = { ...options, allowPartial: false };
    return this.#session.withShape(this.name, options, async (shape) =>
      toHits(await search(this.#session, this.name, toOneQuery(vector, shape), whole)),
    );
  }

  searchBatch(queries: Vectors, options: BatchOptions = {}): Promise<BatchResult> {
    return this.#session.withShape(this.name, options, (shape) =>
      search(this.#session, this.name, toQueries(queries, shape), options),
    );
  }

  get(ids: readonly (Id | number)[], options: ReadOptions = {}): Promise<(Row | undefined)[]> {
    const { transport } = this.#session;
    return this.#session.withShape(this.name, options, async (shape) => {
      const after = this.#session.after(this.name, options.after);
      const all = toIds(ids, shape);
      const getPiece = async (start: number, end: number, signal?: AbortSignal) => {
        const wanted = all.slice(start, end);
        const request = { collection: this.name, ids: toWireIds(packIds(wanted)), after };
        const found = await transport.unary(API.getRows, request, { signal });
        const vectors = found.vectors && unpack(Float32Array, found.vectors.data);
        return toRows(wanted, { ids: unpackIds(fromWireIds(found.ids)), vectors }, shape.dimension);
      };
      const rowBytes = 8 + (Array.isArray(all) ? MAX_ID_BYTES : 0) + 4 * shape.dimension;
      const pieceRows = Math.floor(PIECE_BYTES / rowBytes);
      return (await inPieces(all.length, pieceRows, options.signal, getPiece)).flat();
    });
  }

  info(): Promise<CollectionInfo> {
    return this.#session.calls.run(() => this.#session.describe(this.name));
  }

  tune(queries: Vectors, options: TaskOptions = {}): Promise<CollectionInfo> {
    const session = this.#session;
    return session.withShape(this.name, options, async (shape) => {
      const { job } = await withTuneSample(toQueries(queries, shape), (vectors) => {
        throwIfCancelled(options.signal);
        return session.transport.unary(API.startTune, {
          collection: this.name,
          queries: toWireVectors(vectors, shape.dimension),
          jobId: newId("job"),
        });
      });
      return (await finishJob(session, acceptJob(session, job), options)).info;
    });
  }

  verify({ signal, onProgress }: TaskOptions = {}): Promise<VerifyReport> {
    return this.#session.calls.run(async () => {
      let report: VerifyReport | undefined;
      await this.#session.transport.stream(API.verifyCollection, {
        request: () => ({ name: this.name }),
        onMessage({ event }) {
          if (event?.$case === "progress") onProgress?.(fromWireProgress(event.value));
          if (event?.$case !== "report") return;
          const { objects, bytes, problems } = event.value;
          report = { objects: Number(objects), bytes: Number(bytes), problems };
        },
        resumes: false,
        timeoutMs: undefined,
        signal,
      });
      return required(report, "report");
    });
  }
}
