import { BUILD_THREADS, type Index, type Peer } from "../contenders/contender.ts";
import { startFaiss } from "../contenders/faiss.ts";
import { startHnswlib } from "../contenders/hnswlib.ts";
import { startNearfield } from "../contenders/nearfield.ts";
import { startScann } from "../contenders/scann.ts";
import type { Dataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { builtTeam, shelvedTeam, type Team, withContenders } from "../race/race.ts";
import { openShelf } from "../race/shelf.ts";
import { withScratchFolder } from "../toolkit.ts";
import type { Arena, ArenaFlags } from "./part.ts";

function once<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

export function withArena<T>(
  dataset: Dataset,
  flags: ArenaFlags,
  signal: AbortSignal,
  work: (arena: Arena) => Promise<T>,
): Promise<T> {
  return withScratchFolder(CACHE, (scratch) =>
    withContenders((enter) => {
      const shelf = openShelf(dataset, flags, scratch);
      const nearfield = once(() => enter(startNearfield(dataset, scratch, signal)));
      const faiss = once(() => enter(startFaiss(dataset, signal, flags)));
      const teamOf = (start: () => Promise<Peer>) =>
        once(async () => shelvedTeam(await start(), shelf));
      const teams = {
        faiss: teamOf(faiss),
        scann: teamOf(() => enter(startScann(dataset, signal))),
        hnswlib: teamOf(() => enter(startHnswlib(dataset, signal))),
      };
      const ourIndexes = new Map<string, Index>();
      return work({
        dataset,
        flags,
        rules: { truth: dataset.truth, rounds: flags.rounds },
        shelf,
        signal,
        nearfield,
        faiss,
        async ourIndex(spec) {
          const built = ourIndexes.get(spec);
          if (built) return built;
          const { value } = await (await nearfield()).build(spec, BUILD_THREADS);
          ourIndexes.set(spec, value);
          return value;
        },
        ourTeam: once(async () => builtTeam(await nearfield())),
        faissTeam: teams.faiss,
        async peerTeams() {
          const chosen: Team[] = [];
          for (const name of new Set(flags.peer)) chosen.push(await teams[name]());
          return chosen;
        },
      });
    }),
  );
}
