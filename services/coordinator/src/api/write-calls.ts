// A write comes in pieces and is committed once, after the last. Nothing reaches the log unchecked.

import {
  checkIdSizes,
  type DeleteTarget,
  describeRowLength,
  type IdArray,
  invalid,
  MAX_ATTRIBUTES,
  type RowBatch,
  rowLengthOf,
  type Shape,
} from "@nearfield/common";
import { joinIds, joinRows } from "@nearfield/engine";
import {
  checkWriteSize,
  dataBytesOf,
  fromWireAttributes,
  malformed,
  required,
  type v1,
  type WriteSize,
} from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";
import { readIds, readVectors } from "./requests.ts";

/** What holding a piece costs, however little it has. */
const PIECE_OVERHEAD_BYTES = 1024;

type Piece = Pick<v1.UpsertRequest, "collection" | "after" | "last">;

interface Batch<Request> {
  /** `reserve` is told what the batch has grown to, and throws if that is too much. */
  add(request: Request, reserve: (size: WriteSize) => void): void;
}

export function writeCalls(context: ApiContext): Calls<"upsert" | "delete"> {
  const { database, admission, collecting } = context;

  /** The memory of a batch stays reserved until `commit` has ended. */
  const receive = <Request extends Piece, Whole extends Batch<Request>, Response>(
    requests: AsyncIterable<Request>,
    start: (shape: Shape) => Whole,
    commit: (batch: Whole) => Promise<Response>,
  ): Promise<Response> =>
    admission.admit(0, async (grow) => {
      let batch: Whole | undefined;
      let [overheadBytes, heldBytes, isWhole] = [0, 0, false];
      const reserve = (size: WriteSize): void => {
        const bytes = checkWriteSize({ ...size, dataBytes: size.dataBytes + overheadBytes });
        grow(bytes - heldBytes);
        heldBytes = bytes;
      };
      for await (const request of requests) {
        if (isWhole) throw malformed("it comes after the one that has `last` set");
        const { collection, after } = request;
        batch ??= await database
          .collectionNamed(collection)
          .read({ after }, async ({ shape }) => start(shape));
        batch.add(request, reserve);
        overheadBytes += PIECE_OVERHEAD_BYTES;
        isWhole = request.last;
      }
      if (batch && isWhole) return commit(batch);
      throw invalid(
        "the stream ended early, so nothing was written; set `last` in its last message",
      );
    });

  return {
    upsert: collecting((requests, signal) =>
      receive(
        requests,
        (shape) => new UpsertBatch(shape),
        (batch) =>
          database
            .collectionNamed(batch.shape.name)
            .upsertBatch((shape) => batch.finish(shape), { signal }),
      ),
    ),

    delete: collecting((requests, signal) =>
      receive(
        requests,
        (shape) => new DeleteBatch(shape),
        async (batch) => {
          const collection = database.collectionNamed(batch.shape.name);
          const { snapshot, deleted } = await collection.delete(batch.finish(), { signal });
          return { snapshot, deleted: BigInt(deleted) };
        },
      ),
    ),
  };
}

class UpsertBatch implements Batch<v1.UpsertRequest> {
  #pieces: RowBatch[] = [];
  readonly #names = new Set<string>();
  readonly #size: WriteSize = { rows: 0, names: 0, dataBytes: 0 };
  #elementType?: v1.ElementType;

  constructor(readonly shape: Shape) {}

  add({ rows }: v1.UpsertRequest, reserve: (size: WriteSize) => void): void {
    if (!rows) return;
    const size = this.#size;
    const firstRow = size.rows;
    const piece = this.#readIdsAndVectors(rows, firstRow);
    const { attributes = { count: piece.count, columns: [] } } = rows;
    if (attributes.count !== piece.count) {
      throw malformed(`it has ${piece.count} ids, and attributes of ${attributes.count} rows`);
    }
    for (const { name } of attributes.columns) this.#names.add(name);
    size.names = this.#names.size;
    if (size.names > MAX_ATTRIBUTES) {
      throw invalid(
        `that would make ${size.names} attributes; a collection has at most ${MAX_ATTRIBUTES}`,
      );
    }
    size.rows += piece.count;
    size.dataBytes += dataBytesOf(piece);
    // Before the columns are made, as a few values can stand for many empty places.
    reserve(size);
    const columns = fromWireAttributes(attributes, firstRow);
    size.dataBytes += dataBytesOf({ ids: [], attributes: columns });
    reserve(size);
    if (piece.count > 0) this.#pieces.push({ ...piece, attributes: columns });
  }

  /** `now` is the collection's shape at the commit. */
  finish(now: Shape): RowBatch {
    const { name, dimension, rank, idType } = this.shape;
    if (now.dimension !== dimension || now.rank !== rank || now.idType !== idType) {
      const rows = now.rank === undefined ? `dimension ${now.dimension}` : describeRowLength(now);
      throw invalid(
        `collection "${name}" now has ${rows} and ${now.idType} ids, so the rows do not fit it`,
      );
    }
    const pieces = this.#pieces;
    this.#pieces = [];
    return pieces.length === 1 && pieces[0] ? pieces[0] : joinRows(pieces, rowLengthOf(now));
  }

  #readIdsAndVectors(rows: v1.Rows, firstRow: number): RowBatch & { ids: IdArray } {
    const { shape } = this;
    const ids = checkIdSizes(readIds(rows.ids, shape), firstRow);
    const batch = readVectors(rows.vectors, "vectors");
    const { rank = shape.rank } = rows.vectors ?? {};
    if (rank !== shape.rank) {
      throw invalid(
        `the rows are bases of rank ${rank}, but collection "${shape.name}" has ${shape.rank ? describeRowLength(shape) : "points"}`,
      );
    }
    if (batch.dimension !== rowLengthOf(shape)) {
      throw invalid(
        `the rows have dimension ${batch.dimension}, but collection "${shape.name}" has ${describeRowLength(shape)}`,
      );
    }
    if (batch.count !== ids.length)
      throw malformed(`it has ${ids.length} ids and ${batch.count} vectors`);
    if (batch.count > 0) {
      this.#elementType ??= rows.vectors?.elementType;
      if (this.#elementType !== rows.vectors?.elementType)
        throw malformed("its element type is not that of the one before");
    }
    return { ...batch, ids };
  }
}

class DeleteBatch implements Batch<v1.DeleteRequest> {
  readonly #lists: IdArray[] = [];
  readonly #size: WriteSize = { rows: 0, names: 0, dataBytes: 0 };
  #filter?: string;

  constructor(readonly shape: Shape) {}

  add(request: v1.DeleteRequest, reserve: (size: WriteSize) => void): void {
    const target = required(request.target, "ids and no filter");
    if (target.$case === "filter") {
      if (this.#lists.length > 0 || !request.last) {
        throw malformed("a filter must be in the only message of a delete, which has `last` set");
      }
      this.#filter = target.value;
    } else {
      const ids = readIds(target.value, this.shape);
      this.#lists.push(ids);
      this.#size.rows += ids.length;
      this.#size.dataBytes += dataBytesOf({ ids });
    }
    reserve(this.#size);
  }

  finish(): DeleteTarget {
    if (this.#filter !== undefined) return { filter: this.#filter };
    return { ids: joinIds(this.#lists, this.shape.idType === "string") };
  }
}
