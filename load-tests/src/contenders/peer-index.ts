import { z } from "zod";
import type { Answers } from "../toolkit.ts";
import type { Dial, Index, SearchRequest } from "./contender.ts";
import type { PeerProcess } from "./peer-process.ts";

export const Clocked = z.object({ seconds: z.number() });
const Batch = Clocked.extend({ ids: z.base64() });
const Each = Clocked.extend({ each: z.array(z.number()) });

/** From the ids of a reply, `k` for each query. */
export function answersOf(encoded: string, k: number): Answers {
  const ids = new BigUint64Array(Uint8Array.from(Buffer.from(encoded, "base64")).buffer);
  return {
    ids,
    offsets: Uint32Array.from({ length: ids.length / k + 1 }, (_, query) => query * k),
  };
}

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
      return { value: answersOf(reply.ids, request.k), seconds: reply.seconds };
    },
    async searchEach(request) {
      const { each, seconds } = await peer.call("search_each", argumentsOf(request), Each);
      return { value: each, seconds };
    },
  };
}
