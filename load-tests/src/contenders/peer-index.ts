import { z } from "zod";
import type { Dial, Index, SearchRequest } from "./contender.ts";
import type { PeerProcess } from "./peer-process.ts";

export const Clocked = z.object({ seconds: z.number() });
const Batch = Clocked.extend({ ids: z.base64() });
const Each = Clocked.extend({ each: z.array(z.number()) });

/** An index that a peer has built under the name `spec`. */
export function peerIndex(peer: PeerProcess, spec: string, label: string, dials: Dial[]): Index {
  const argumentsOf = ({ setting, ...request }: SearchRequest) => ({
    name: spec,
    params: setting.params,
    ...request,
  });
  return {
    spec,
    label,
    dials: () => dials,
    async searchBatch(request) {
      const reply = await peer.call("search_batch", argumentsOf(request), Batch);
      const ids = new BigUint64Array(Uint8Array.from(Buffer.from(reply.ids, "base64")).buffer);
      const offsets = Uint32Array.from(
        { length: request.count + 1 },
        (_, query) => query * request.k,
      );
      return { value: { ids, offsets }, seconds: reply.seconds };
    },
    async searchEach(request) {
      const { each, seconds } = await peer.call("search_each", argumentsOf(request), Each);
      return { value: each, seconds };
    },
  };
}
