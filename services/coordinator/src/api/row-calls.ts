import { type FoundRows, type ReadOptions, rowLengthOf } from "@nearfield/common";
import type { PinnedCollection } from "@nearfield/engine";
import { toWirePieces, type v1 } from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";
import { ATTRIBUTE_PAGE_ROWS, replacedDuring } from "./read-calls.ts";
import { readIds } from "./requests.ts";

const PAGE_BYTES = 8 * 2 ** 20;

export function rowCalls(context: ApiContext): Calls<"getRows" | "exportRows"> {
  const { database, admission, streaming } = context;

  const sendRows = (
    collection: string,
    options: ReadOptions,
    send: (response: v1.GetRowsResponse) => Promise<void>,
    pagesOf: (pinned: PinnedCollection) => AsyncIterable<FoundRows>,
  ): Promise<void> => {
    let hasSent = false;
    return database.collectionNamed(collection).read(options, async (pinned) => {
      if (hasSent) throw replacedDuring("read", collection);
      const { rank, idType } = pinned.shape;
      const sendPage = async (page: FoundRows): Promise<void> => {
        for (const rows of toWirePieces(page, rowLengthOf(pinned.shape))) {
          if (rows.vectors) rows.vectors.rank = rank;
          hasSent = true;
          await send({ rows, snapshot: pinned.token });
        }
      };
      for await (const page of pagesOf(pinned)) await sendPage(page);
      if (!hasSent) await sendPage({ ids: idType === "string" ? [] : new BigUint64Array() });
    });
  };

  return {
    getRows: streaming((request, { signal, send }) => {
      const { numbers = [], text = [] } = request.ids ?? {};
      return admission.admit(numbers.length + text.length, (grow) =>
        sendRows(request.collection, request, send, async function* (pinned) {
          const ids = readIds(request.ids, pinned.shape);
          const rowBytes = rowLengthOf(pinned.shape) * Float32Array.BYTES_PER_ELEMENT;
          const mostRows = pinned.snapshot.schema.length > 0 ? ATTRIBUTE_PAGE_ROWS : ids.length;
          const pageRows = Math.min(ids.length, mostRows, Math.floor(PAGE_BYTES / rowBytes));
          grow(pageRows * rowBytes);
          for (let start = 0; start < ids.length; start += pageRows) {
            yield await pinned.findRows(ids.slice(start, start + pageRows), signal);
          }
        }),
      );
    }),

    exportRows: streaming((request, { signal, send }) =>
      admission.admit(PAGE_BYTES, () =>
        sendRows(request.collection, request, send, (pinned) =>
          pinned.pages(request.filter, signal),
        ),
      ),
    ),
  };
}
