import { z } from "zod";
import type { Dataset } from "../datasets.ts";
import type { Answers } from "../toolkit.ts";
import {
  BUILD_THREADS,
  type Builder,
  type Dial,
  type Index,
  type Peer,
  type SearchRequest,
} from "./contender.ts";
import type { PeerProcess } from "./peer-process.ts";

const Description = z.object({ version: z.string(), details: z.string() });
const Built = z.object({ seconds: z.number() });
const Searched = Built.extend({
  cpuSeconds: z.number(),
  ids: z.base64(),
  each: z.array(z.number()).optional(),
});

export interface Library {
  name: string;
  grid: readonly string[];
  dials(spec: string, target: number): Dial[];
}

/** From the ids of a reply, `k` for each query. */
export function answersOf(encoded: string, k: number): Answers {
  const ids = new BigUint64Array(Uint8Array.from(Buffer.from(encoded, "base64")).buffer);
  return {
    ids,
    offsets: Uint32Array.from({ length: ids.length / k + 1 }, (_, query) => query * k),
  };
}

/** Gives the data set to a process that serves a `Searcher` of peers/searcher.py. */
export async function pythonPeer(
  child: PeerProcess,
  { files, metric }: Dataset,
  { name, grid, dials }: Library,
): Promise<Peer> {
  const { version, details } = await child.call("describe", {}, Description);
  await child.call("load", { ...files, learn: files.learn ?? null, metric }, z.null());

  function index(spec: string): Index {
    const search = async (method: string, { setting, ...request }: SearchRequest) => {
      const params = setting.params ?? { recall: setting.recall };
      const { ids, ...clocks } = await child.call(method, { spec, params, ...request }, Searched);
      return { value: answersOf(ids, request.k), ...clocks };
    };
    return {
      spec,
      label: spec,
      dials: (target) => dials(spec, target),
      searchBatch: (request) => search("search_batch", request),
      searchEach: (request) => search("search_each", request),
    };
  }

  return {
    name,
    version,
    description: `${version}, ${details}`,
    grid,
    index,
    async store(spec, folder) {
      await child.call("store", { spec, folder, threads: BUILD_THREADS }, z.null());
    },
    async restore(spec, folder) {
      await child.call("restore", { spec, folder }, z.null());
    },
    close: () => child.close(),
  };
}

/** For a searcher that also has a timed `build`. */
export async function buildingPeer(
  child: PeerProcess,
  dataset: Dataset,
  library: Library,
): Promise<Peer & Builder> {
  const peer = await pythonPeer(child, dataset, library);
  return {
    ...peer,
    async build(spec, threads) {
      const { seconds } = await child.call("build", { spec, threads }, Built);
      return { value: peer.index(spec), seconds };
    },
  };
}
