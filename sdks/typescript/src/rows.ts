import {
  checkCollectionName,
  type ExportOptions,
  type IdArray,
  MAX_ID_BYTES,
  packIds,
  type ReadOptions,
  type Row,
  toRows,
} from "@nearfield/common";
import { fromWireRows, toWireIds, type v1 } from "@nearfield/proto";
import { checkFilterText } from "./filter-text.ts";
import { inPieces, PIECE_BYTES } from "./pieces.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

export async function getRows(
  { transport, seen }: Session,
  collection: string,
  ids: IdArray,
  options: ReadOptions,
): Promise<(Row | undefined)[]> {
  const { fields, answered } = seen.forRead(collection, options);
  const getPiece = async (start: number, end: number, signal?: AbortSignal) => {
    const wanted = ids.slice(start, end);
    let pages: Row[][] = [];
    await transport.stream(API.getRows, {
      request() {
        pages = [];
        return { collection, ids: toWireIds(packIds(wanted)), ...fields };
      },
      onMessage({ rows, snapshot }) {
        answered(snapshot);
        pages.push(rowsOf(rows));
      },
      signal,
    });
    const found = pages.flat();
    let next = 0;
    return Array.from<Row["id"], Row | undefined>(wanted, (id) =>
      found[next]?.id === id ? found[next++] : undefined,
    );
  };
  const pieceIds = Math.floor(PIECE_BYTES / (8 + (Array.isArray(ids) ? MAX_ID_BYTES : 0)));
  return (await inPieces(ids.length, pieceIds, options.signal, getPiece)).flat();
}

/** Each page is a call of its own, so an export that is abandoned does not hold up `close`. */
export async function* exportRows(
  { transport, seen, calls }: Session,
  name: string,
  options: ExportOptions,
): AsyncGenerator<Row[]> {
  const { fields, answered } = seen.forRead(name, options);
  const request = {
    collection: checkCollectionName(name),
    filter: checkFilterText(options.filter),
    ...fields,
  };
  const messages = transport.read(API.exportRows, request, { signal: options.signal });
  try {
    while (true) {
      const { done, value } = await calls.run(() => messages.next());
      if (done) return;
      answered(value.snapshot);
      const rows = rowsOf(value.rows);
      if (rows.length > 0) yield rows;
    }
  } finally {
    await messages.return();
  }
}

function rowsOf(message: v1.Rows | undefined): Row[] {
  const found = fromWireRows(message);
  return toRows(found.ids, found, message?.vectors?.dimension ?? 0) as Row[];
}
