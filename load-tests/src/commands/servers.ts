// `nearfield serve` against other databases, at equal measured recall, from Python clients.

import { availableParallelism } from "node:os";
import { type Check, checkLines, isMet } from "../checks.ts";
import { OURS } from "../contenders/contender.ts";
import { type ServerName, startOurServer, startServerPeer } from "../contenders/servers.ts";
import { type DatasetName, loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { type Entrant, finishesOf, type Rules, runHeat } from "../race/heat.ts";
import { atMost, type Mode, send } from "../race/modes.ts";
import {
  builtTeam,
  chooseFinalists,
  describeLibraries,
  type Heat,
  shelvedTeam,
  type Team,
  withContenders,
} from "../race/race.ts";
import { finalistTable, finishTable, libraryLines } from "../race/report.ts";
import { type CacheFlags, openShelf } from "../race/shelf.ts";
import { leadCheck, recallCheck } from "../race/verdict.ts";
import { log, printLines, withScratchFolder, writeResults } from "../toolkit.ts";

export interface ServersFlags extends CacheFlags {
  dataset: DatasetName;
  peer: ServerName[];
  rounds: number;
  out: string;
}

const TARGET = 0.95;
const LEAST_LEAD = 3;
const QUERIES = 2000;
const CALLERS = 4;
/** A server that would take longer over the lone queries is sent fewer. */
const MOST_RUN_SECONDS = 4;

/** Every server has all the cores, which it shares with its client. */
const BATCH: Mode = { name: "batch", count: QUERIES, threads: availableParallelism() };
const LONE: Mode = { ...BATCH, name: "one at a time", callers: 1 };
const CONCURRENT: Mode = { ...BATCH, name: `${CALLERS} at a time`, callers: CALLERS };

/** The lone queries that fit into a run. Finding out also warms the index. */
async function affordableCount({ index, setting }: Entrant): Promise<number> {
  const { each = [] } = await send(index, setting, atMost(LONE, 3));
  return Math.max(CALLERS, Math.floor(MOST_RUN_SECONDS / Math.min(...each)));
}

/** A peer answers a lone query as it does one of a batch, so its settings are tuned in batches. */
async function race(ours: Team, peers: readonly Team[], rules: Rules): Promise<Heat> {
  const modes = [BATCH, CONCURRENT, LONE];
  const tuned = await chooseFinalists([ours], TARGET, [BATCH, LONE], rules.truth);
  const entrants: Entrant[] = tuned.flatMap((finalist) =>
    finalist.mode === LONE ? [finalist, { ...finalist, mode: CONCURRENT }] : [finalist],
  );
  for (const finalist of await chooseFinalists(peers, TARGET, [BATCH], rules.truth)) {
    const count = await affordableCount(finalist);
    for (const mode of modes) {
      entrants.push({ ...finalist, mode: mode.callers ? atMost(mode, count) : mode });
    }
  }
  const place = ({ mode }: Entrant) => modes.findIndex(({ name }) => name === mode.name);
  entrants.sort((a, b) => place(a) - place(b));
  log(`Racing at recall ${TARGET}`);
  return { target: TARGET, finishes: await runHeat(entrants, rules) };
}

function judge(heat: Heat, peers: readonly string[]): Check[] {
  const p99 = (library: string) => {
    const own = finishesOf(heat.finishes, library, LONE).flatMap(({ latency }) => latency ?? []);
    return own.length > 0 ? Math.min(...own.map(({ p99Ms }) => p99Ms)) : Number.NaN;
  };
  // The recall of a run that was cut short says little.
  const all = Math.max(...heat.finishes.map(({ mode }) => mode.count));
  const finishes = heat.finishes.filter(({ mode }) => mode.count === all);
  return [
    ...peers.flatMap((peer) => [
      leadCheck(heat, [peer], BATCH, LEAST_LEAD),
      leadCheck(heat, [peer], CONCURRENT, LEAST_LEAD),
      leadCheck(heat, [peer], LONE),
      { name: `${LONE.name}: p99 ÷ ${peer}'s`, value: p99(OURS) / p99(peer), atMost: 1 },
    ]),
    recallCheck([{ ...heat, finishes }]),
  ];
}

export async function raceServers(flags: ServersFlags, signal: AbortSignal): Promise<boolean> {
  const dataset = await loadDataset(flags.dataset, signal);
  const { name, truth } = dataset;
  const title = `${name}, recall ${TARGET}`;
  return withScratchFolder(CACHE, (scratch) =>
    withContenders(async (enter) => {
      const shelf = openShelf(dataset, flags, scratch);
      const peers: Team[] = [];
      for (const peer of new Set(flags.peer)) {
        peers.push(await shelvedTeam(await enter(startServerPeer(peer, dataset, signal)), shelf));
      }
      if (flags.fill) {
        const finalists = await chooseFinalists(peers, TARGET, [BATCH], truth);
        await printLines(finalistTable(title, finalists));
        return true;
      }

      const ours = await builtTeam(await enter(startOurServer(dataset, scratch, signal)));
      const heat = await race(ours, peers, { truth, rounds: flags.rounds });
      const libraries = describeLibraries([ours, ...peers]);
      const names = peers.map(({ contender }) => contender.name);
      const checks = judge(heat, names);
      await printLines([
        ...libraryLines(libraries),
        ...finishTable(title, heat.finishes),
        "",
        ...checkLines(checks),
      ]);
      log(`Wrote ${await writeResults(flags.out, `servers-${name}`, { libraries, heat, checks })}`);
      return checks.every(isMet);
    }),
  );
}
