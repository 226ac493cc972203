// All that the console's page shows, as far as one key may see it.

import type { NodeStatus } from "@nearfield/cluster";
import { type CollectionInfo, hasEnded, type Job, messageOf } from "@nearfield/common";
import type { Surveyed } from "@nearfield/engine";
import { type ApiKey, reaches } from "@nearfield/rpc";
import type { ApiContext, ClusterParts } from "../api/context.ts";
import type { HistoryPoint } from "../monitoring/search-history.ts";
import { MOST_LABELLED_COLLECTIONS, OTHER_COLLECTIONS } from "../monitoring/search-log.ts";

export interface Placement {
  /** The shards that no searcher is warm for. */
  unserved: number[];
  /** Each with the shards that it serves, and those that it is to serve. */
  searchers: { id: string; warm: number[]; fetching: number[] }[];
}

export interface Overview {
  key?: Pick<ApiKey, "name" | "role">;
  isCluster: boolean;
  nodes: (NodeStatus & { draining: boolean })[];
  collections: (CollectionInfo & { placement?: Placement })[];
  /** Those that run, and then the last that ended. */
  jobs: Omit<Job, "result">[];
  history: HistoryPoint[];
  /** One line for each part that is missing. */
  problems: string[];
}

export interface OverviewSources {
  context: ApiContext;
  cluster?: ClusterParts;
  nodes(): Promise<NodeStatus[]>;
}

const ENDED_JOBS = 5;
const PATIENCE_MS = 3000;

export async function overviewFor(
  sources: OverviewSources,
  key: ApiKey | undefined,
): Promise<Overview> {
  const { cluster } = sources;
  const { database, searches } = sources.context;
  const isVisible = (collection: string): boolean => reaches(key, collection);
  const problems: string[] = [];
  const orNone = <T>(what: string, reading: Promise<T[]>): Promise<T[]> =>
    inTime(reading).catch((error: unknown) => {
      // The cause may name what belongs to others.
      problems.push(`${what} cannot be read${key?.collections ? "" : `: ${messageOf(error)}`}`);
      return [];
    });
  const [nodes, surveyed, jobs] = await Promise.all([
    orNone("The nodes", sources.nodes()),
    orNone("The collections", database.survey(isVisible, MOST_LABELLED_COLLECTIONS)),
    orNone("The jobs", database.jobs.list()),
  ]);
  if (surveyed.length === MOST_LABELLED_COLLECTIONS) {
    problems.push(`Only the first ${MOST_LABELLED_COLLECTIONS} collections are shown`);
  }
  const draining = cluster?.describe().searchers.filter((searcher) => searcher.draining) ?? [];
  return {
    key: key && { name: key.name, role: key.role },
    isCluster: cluster !== undefined,
    nodes: nodes.map((node) => ({
      ...node,
      draining: draining.some(({ address }) => address === node.address),
    })),
    collections: surveyed.map((one) => ({
      ...one.info,
      placement: cluster && placementOf(one, cluster),
    })),
    jobs: worthShowing(jobs.filter(({ collection }) => isVisible(collection))),
    history:
      searches.history?.points((name) => isVisible(name === OTHER_COLLECTIONS ? "" : name)) ?? [],
    problems,
  };
}

function inTime<T>(reading: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error("there is no answer")), PATIENCE_MS);
    reading.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

function placementOf({ version }: Surveyed, cluster: ClusterParts): Placement {
  const places = cluster.placementOf(version);
  const has = (searchers: readonly { id: string }[], id: string) =>
    searchers.some((one) => one.id === id);
  const shardsWhere = (holds: (place: (typeof places)[number]) => boolean): number[] =>
    places.filter(holds).map(({ shard }) => shard);
  return {
    unserved: shardsWhere(({ holders }) => holders.length === 0),
    searchers: cluster
      .describe()
      .searchers.map(({ id }) => ({
        id,
        warm: shardsWhere(({ holders }) => has(holders, id)),
        fetching: shardsWhere(({ owners, holders }) => has(owners, id) && !has(holders, id)),
      }))
      .filter(({ warm, fetching }) => warm.length + fetching.length > 0),
  };
}

/** Upkeep that went well would crowd the rest out. */
function worthShowing(jobs: readonly Job[]): Overview["jobs"] {
  const isRoutine = ({ id, state }: Job) => id.startsWith("upkeep-") && state === "succeeded";
  const ended = jobs.filter((job) => hasEnded(job) && !isRoutine(job)).slice(-ENDED_JOBS);
  return [...jobs.filter((job) => !hasEnded(job)), ...ended.reverse()].map(
    ({ result, ...job }) => job,
  );
}
