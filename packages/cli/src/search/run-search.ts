import { stat } from "node:fs/promises";
import {
  type BatchOptions,
  type Collection,
  type CollectionInfo,
  DEFAULT_RECALL,
  NearfieldError,
  type Vectors,
} from "@nearfield/common";
import {
  createResultWriter,
  type FileWriter,
  formatDistance,
  type ResultPart,
} from "@nearfield/formats";
import { withCollection } from "../database.ts";
import type { GlobalOptions } from "../global-options.ts";
import { withInterrupt } from "../interrupt.ts";
import { namingItems } from "../naming-items.ts";
import { isClosedPipe, log, printLines, warn } from "../output.ts";
import { type ProgressListener, withProgress } from "../progress.ts";
import { counted } from "../text.ts";
import { hitsAsJson, hitsAsTable, queryCount } from "./hit-lines.ts";
import { openQueryFile } from "./query-file.ts";
import { type QuerySource, queryFromRow, queryFromText } from "./query-source.ts";
import type { SearchFlags } from "./search-flags.ts";

type Answer = Pick<ResultPart, "expectedRecall" | "missingShards" | "firstRank" | "continues">;

/** What a command asks about each batch of queries, and how it shows the answer. */
export interface Question<Result> {
  /** What the answers are called. */
  noun: string;
  /** The answer, or its pieces. */
  ask(
    collection: Collection,
    queries: Vectors,
    options: BatchOptions,
  ): Promise<Result> | AsyncIterable<Result>;
  /** The queries whose answers end in it. */
  countOf(result: Result): number;
  /** `firstQuery` counts the queries of earlier batches. */
  asJson(result: Result, firstQuery: number): string[];
  asTable(result: Result, firstQuery: number): string[];
  createWriter(path: string, info: CollectionInfo): Promise<FileWriter<Result>>;
}

interface Search<Result = unknown> {
  collection: Collection;
  info: CollectionInfo;
  source: QuerySource;
  flags: SearchFlags;
  question: Question<Result>;
}

type ResultSink<Result> = (result: Result, firstQuery: number) => Promise<void>;

export function runSearch(name: string, flags: SearchFlags, globals: GlobalOptions) {
  const { k, radius } = reachOf(flags);
  return runQueries<ResultPart>(name, flags, globals, {
    noun: "hits",
    ask: (collection, queries, options) =>
      radius === undefined
        ? collection.searchBatch(queries, options)
        : collection.searchStream(queries, { ...options, k, radius }),
    countOf: (result) => queryCount(result) - (result.continues ? 1 : 0),
    asJson: hitsAsJson,
    asTable: hitsAsTable,
    async createWriter(path, info) {
      const { attributes = [] } = flags;
      const attributeNames =
        attributes === true ? info.attributes.map(({ name }) => name) : attributes;
      const writer = await createResultWriter(path, { k, idType: info.idType, attributeNames });
      if (attributeNames.length > 0 && !/\.(csv|jsonl)$/i.test(path)) {
        warn(`${path} holds only ids; for the attributes, write to .csv or .jsonl`);
      }
      return writer;
    },
  });
}

/** One of the two is absent. */
export function reachOf({ k, radius }: SearchFlags): Pick<BatchOptions, "k" | "radius"> {
  return radius === undefined ? { k } : { k: undefined, radius: asPrinted(radius) };
}

/** A distance that is printed as 0.1 is a little above 0.1, and is still within `--radius 0.1`. */
function asPrinted(radius: number): number {
  const nearest = Math.fround(radius);
  return Number(formatDistance(nearest)) <= radius ? Math.max(nearest, radius) : radius;
}

export async function runQueries<Result extends Answer>(
  name: string,
  flags: SearchFlags,
  globals: GlobalOptions,
  question: Question<Result>,
): Promise<void> {
  await checkFlags(flags);
  await withCollection(globals, name, async (collection) => {
    const info = await collection.info();
    const source = await openQueries(flags, collection, info);
    const search = { collection, info, source, flags, question };
    try {
      if (flags.out !== undefined) await searchToFile(search, flags.out, globals.json);
      else await searchToStdout(search, globals.json);
    } finally {
      await source.close?.();
    }
  });
}

async function checkFlags({ queries, vector, id, out }: SearchFlags): Promise<void> {
  if ((queries ?? vector ?? id) === undefined) {
    const message =
      "there is nothing to search for; give --queries FILE, --vector 1,2,3 or --id ID";
    throw new NearfieldError("invalid_argument", message);
  }
  if (queries === undefined || out === undefined) return;
  const [a, b] = await Promise.all([queries, out].map((path) => stat(path).catch(() => undefined)));
  if (a && b && a.dev === b.dev && a.ino === b.ino) {
    const message = `--out ${out} would overwrite the queries; choose another name`;
    throw new NearfieldError("invalid_argument", message);
  }
}

async function openQueries(flags: SearchFlags, collection: Collection, info: CollectionInfo) {
  if (flags.queries !== undefined) return openQueryFile(flags.queries, flags, info);
  if (flags.id !== undefined) return queryFromRow(flags.id, collection, info);
  return queryFromText(flags.vector ?? "", info);
}

/** There is nothing to clean up, so Ctrl-C is left to end the process. */
async function searchToStdout<Result extends Answer>(
  search: Search<Result>,
  json: boolean,
): Promise<void> {
  const format = json ? search.question.asJson : search.question.asTable;
  await searchAll(search, (result, firstQuery) =>
    printLines(format(result, firstQuery), !(json && result.continues)),
  );
}

async function searchToFile<Result extends Answer>(
  search: Search<Result>,
  path: string,
  alsoJson: boolean,
): Promise<void> {
  const { info, source, question } = search;
  const queries = await withInterrupt(async (signal) => {
    const writer = await question.createWriter(path, info);
    const writeAll = (onProgress?: ProgressListener) => {
      const report = (done: number) =>
        onProgress?.({ step: "search", done, total: source.count, unit: "queries" });
      const sink: ResultSink<Result> = async (result, firstQuery) => {
        await writer.write(result);
        if (alsoJson)
          await printLines(question.asJson(result, firstQuery), !result.continues).catch(
            ignoreClosedPipe,
          );
        report(firstQuery + question.countOf(result));
      };
      report(0);
      return searchAll(search, sink, signal);
    };
    try {
      // A bar and the lines of JSON would overwrite each other.
      const count = await (alsoJson ? writeAll() : withProgress(writeAll));
      await writer.finish();
      return count;
    } finally {
      await writer.abort();
    }
  });
  log(`Wrote the ${question.noun} of ${counted(queries, "query", "queries")} to ${path}`);
}

/** The file is still wanted when stdout no longer is. */
function ignoreClosedPipe(error: unknown): void {
  if (!isClosedPipe(error)) throw error;
}

/** Resolves to the number of queries. */
async function searchAll<Result extends Answer>(
  search: Search<Result>,
  sink: ResultSink<Result>,
  signal?: AbortSignal,
): Promise<number> {
  const { collection, source, flags, question } = search;
  const { k, recall, exact, param: params, allowPartial, filter, attributes } = flags;
  const options = { k, recall, exact, params, allowPartial, filter, attributes };
  const missingShards = new Set<number>();
  let done = 0;
  for await (const batch of source.batches) {
    const asked = { ...options, strong: done === 0, signal };
    await namingItems("query", batch.nameOf, async () => {
      const answer = question.ask(collection, batch.vectors, asked);
      for await (const result of answer instanceof Promise ? [answer] : answer) {
        if (done === 0 && !result.firstRank) warnOfShortfall(result, search);
        warnOfMissing(result, missingShards);
        await sink(result, done);
        done += question.countOf(result);
      }
    });
  }
  if (done === 0) warn(`${flags.queries} has no queries`);
  return done;
}

/** Names each shard once, and adds it to `named`. */
function warnOfMissing({ missingShards = [] }: Answer, named: Set<number>): void {
  const shards = missingShards.filter((shard) => !named.has(shard));
  if (shards.length === 0) return;
  for (const shard of shards) named.add(shard);
  const which = `${shards.length === 1 ? "shard" : "shards"} ${shards.join(", ")}`;
  warn(`the hits are partial: no live replica answered for ${which}`);
}

function warnOfShortfall({ expectedRecall }: Answer, { flags, info }: Search): void {
  const target = flags.recall ?? DEFAULT_RECALL;
  if (expectedRecall === undefined || expectedRecall >= target) return;
  // Rounded down, so that it never reads as the target itself.
  const expected = (Math.floor(expectedRecall * 1000) / 1000).toFixed(3);
  const cure = info.codesOnly ? "import with larger codes" : "use --exact or another --index";
  warn(`${info.index} is expected to reach recall ${expected}, not ${target}; for more, ${cure}`);
}
