// Asks every shard of a snapshot one thing, moving on to another replica wherever one fails.

import { hasCode, NearfieldError, OverloadError, toNearfieldError } from "@nearfield/common";
import type { ShardScope, Snapshot } from "@nearfield/engine";
import type { internal } from "@nearfield/proto";
import type { Assignment, Replicas } from "./replicas.ts";
import type { Answer, Question, SearcherLink } from "./searcher-link.ts";

export interface Errand<Reply> {
  question: Question;
  read(answer: Answer): Reply;
}

export interface Plan<Reply> {
  /** Whether anything is wanted of a shard. Default: yes. */
  isWanted?(shard: number): boolean;
  /** What to ask the searcher of the assignment's errand `index`, about those of its shards that are wanted. */
  errand(index: number, shards: internal.Shards): Errand<Reply>;
}

export interface Scatter<Reply> extends ShardScope {
  snapshot: Snapshot;
  /** Called again, with fewer shards, after a failure. */
  plan(assignment: Assignment): Promise<Plan<Reply>>;
  spread: boolean;
}

export interface Gathered<Reply> {
  replies: Reply[];
  /** Empty unless partial answers are allowed. */
  missingShards: number[];
}

export async function scatter<Reply>(
  replicas: Replicas,
  job: Scatter<Reply>,
): Promise<Gathered<Reply>> {
  const { snapshot, signal } = job;
  const rows = {
    collection: snapshot.name,
    manifest: BigInt(snapshot.number),
    position: BigInt(snapshot.position),
    filter: job.filter ? JSON.stringify(job.filter) : "",
  };
  const gathered: Gathered<Reply> = { replies: [], missingShards: [] };

  const askFor = async (
    shards: readonly number[],
    tried: ReadonlySet<SearcherLink>,
    cause?: unknown,
  ): Promise<void> => {
    const assignment = replicas.assign(snapshot, shards, tried, job.spread);
    const plan = await job.plan(assignment);
    const wanted = (all: readonly number[]): number[] =>
      all.filter((shard) => plan.isWanted?.(shard) ?? true);
    const missing = wanted(assignment.unserved);
    if (missing.length > 0 && !job.allowPartial) throw noReplica(snapshot, missing, cause);
    gathered.missingShards.push(...missing);

    const askOne = async (
      { link, shards: given }: Assignment["errands"][number],
      index: number,
    ): Promise<void> => {
      const own = wanted(given);
      if (own.length === 0) return;
      const errand = plan.errand(index, { ...rows, shards: own });
      const others = (): Set<SearcherLink> => new Set(tried).add(link);
      const hasAlternative = (): boolean =>
        job.allowPartial || replicas.haveAlternatives(snapshot, own, others());
      try {
        gathered.replies.push(
          errand.read(await link.ask(errand.question, { signal, hasAlternative })),
        );
      } catch (error) {
        // `not_found` says that the snapshot has been collected, and the read has to start over.
        if (hasCode(error, "cancelled", "invalid_argument", "not_found")) throw error;
        await askFor(own, others(), error);
      }
    };
    await Promise.all(assignment.errands.map(askOne));
  };

  await askFor([...replicas.placementOf(snapshot).keys()], new Set());
  return gathered;
}

/** It has the code of the last replica's failure, so that a refusal is not taken for an outage. */
function noReplica({ name }: Snapshot, shards: readonly number[], cause: unknown): NearfieldError {
  const listed =
    shards.slice(0, 16).join(", ") + (shards.length > 16 ? ` and ${shards.length - 16} more` : "");
  const subject =
    shards.length > 1
      ? `shards ${listed} of collection "${name}" have`
      : `shard ${listed} of collection "${name}" has`;
  if (cause === undefined)
    return new NearfieldError("unavailable", `${subject} no live replica; start a searcher`);
  const { code, message } = toNearfieldError(cause);
  if (cause instanceof OverloadError)
    return new OverloadError(`${subject} no replica with room: ${message}`);
  return new NearfieldError(code, `${subject} no live replica: ${message}`, { cause });
}
