import { invalid } from "@nearfield/common";
import { classifyInPieces } from "@nearfield/engine";
import { toWireClassifications } from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";
import { admitted, replacedDuring, streamedBytesOf } from "./read-calls.ts";
import { readSearch } from "./requests.ts";

export function classifyCalls(context: ApiContext): Calls<"classify"> {
  return {
    classify: context.streaming(async (request, { signal, caller, send }) => {
      const search = readSearch(request.search, signal, caller);
      const { queries, options, firstQuery, attributes } = search;
      if (attributes === true || attributes.length > 0) {
        throw invalid("a vote returns no hits; leave out all_attributes and attribute_names");
      }
      let hasSent = false;
      await admitted(context, search, streamedBytesOf(search), async (pinned, _names, grow) => {
        if (hasSent) throw replacedDuring("vote", search.collection);
        let mostBytes = 0;
        const onHolding = (bytes: number): void => {
          if (bytes > mostBytes) grow(bytes - mostBytes);
          mostBytes = Math.max(mostBytes, bytes);
        };
        const k = options.radius === undefined ? options.k : undefined;
        const voting = { ...options, k, attribute: request.attribute, firstQuery, onHolding };
        for await (const piece of classifyInPieces(pinned, queries, voting)) {
          hasSent = true;
          for (const message of toWireClassifications(piece, pinned.token)) await send(message);
        }
      });
    }),
  };
}
