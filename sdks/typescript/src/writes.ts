// A write is one call, however many messages it takes, so that it is committed whole or not at all.

import type { DeleteResult, IdArray, RowBatch, WriteOptions, WriteResult } from "@nearfield/common";
import {
  checkWriteSize,
  dataBytesOf,
  type RowColumns,
  required,
  toWirePieces,
  type v1,
} from "@nearfield/proto";
import { checkFilterText } from "./filter-text.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

export async function upsertRows(
  session: Session,
  collection: string,
  batch: RowBatch,
  { signal }: WriteOptions,
): Promise<WriteResult> {
  const columns = checkSize({ ...batch, ids: required(batch.ids, "ids") });
  const after = session.seen.forWrite(collection);
  function* requests(): Generator<v1.UpsertRequest> {
    for (const [rows, last] of markingLast(toWirePieces(columns, batch.dimension))) {
      yield { collection, rows, last, after };
    }
  }
  const { snapshot } = await session
    .orderOf(collection)
    .run(columns.ids, signal, () => session.transport.send(API.upsert, requests, { signal }));
  session.seen.add(collection, snapshot);
  return { snapshot };
}

export async function deleteRows(
  session: Session,
  collection: string,
  which: { ids: IdArray } | { filter: string },
  { signal }: WriteOptions,
): Promise<DeleteResult> {
  if ("ids" in which) checkSize(which);
  else checkFilterText(which.filter);
  const after = session.seen.forWrite(collection);
  function* requests(): Generator<v1.DeleteRequest> {
    if ("filter" in which) {
      yield { collection, target: { $case: "filter", value: which.filter }, last: true, after };
      return;
    }
    for (const [{ ids }, last] of markingLast(toWirePieces(which, 0))) {
      yield { collection, target: { $case: "ids", value: required(ids, "ids") }, last, after };
    }
  }
  const { snapshot, deleted } = await session
    .orderOf(collection)
    .run("ids" in which ? which.ids : undefined, signal, () =>
      session.transport.send(API.delete, requests, { signal }),
    );
  session.seen.add(collection, snapshot);
  return { snapshot, deleted: Number(deleted) };
}

/** The server would refuse it too, but only after it has all been sent. */
function checkSize(rows: RowColumns): RowColumns {
  const names = rows.attributes?.length ?? 0;
  checkWriteSize({ rows: rows.ids.length, names, dataBytes: dataBytesOf(rows) });
  return rows;
}

function* markingLast<T>(items: Iterator<T>): Generator<[item: T, isLast: boolean]> {
  for (let item = items.next(); !item.done; ) {
    const { value } = item;
    item = items.next();
    yield [value, Boolean(item.done)];
  }
}
