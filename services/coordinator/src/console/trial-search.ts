// The search of the console's form.

import {
  checkCollectionName,
  checkRowsArePoints,
  checkSearchOptions,
  invalid,
  MAX_UINT64,
  NearfieldError,
  show,
  unpackAttributes,
} from "@nearfield/common";
import { type Caller, checkReach } from "@nearfield/rpc";
import * as z from "zod/mini";
import type { ApiContext } from "../api/context.ts";
import { admitted } from "../api/read-calls.ts";

const MOST_HITS = 100;

const trialSchema = z.object({
  collection: z.string(),
  by: z.enum(["id", "vector"]),
  /** As it was typed. */
  query: z.string(),
  k: z.number(),
  recall: z.optional(z.number()),
  exact: z.optional(z.boolean()),
  filter: z.optional(z.string()),
});

export type Trial = z.infer<typeof trialSchema>;

export interface TrialResult {
  /** All is text, as JSON has no integers of 64 bits. Attributes are pairs, as any name is allowed. */
  hits: { id: string; distance: number; attributes: [name: string, value: string][] }[];
  expectedRecall?: number;
  tookMs: number;
}

export async function trialSearch(
  context: ApiContext,
  body: unknown,
  caller: Caller,
  signal: AbortSignal,
): Promise<TrialResult> {
  const { data: trial, error } = trialSchema.safeParse(body);
  if (!trial)
    throw invalid(`the search has no proper ${String(error.issues[0]?.path[0] ?? "form")}`);
  const { k, recall, exact, filter } = trial;
  const collection = checkCollectionName(trial.collection);
  checkReach(caller.key, collection, `collection ${show(collection)}`);
  if (k > MOST_HITS) throw invalid(`k is ${k}; the console shows at most ${MOST_HITS} hits`);
  const options = { ...checkSearchOptions({ k, recall, exact }), filter, signal };
  const vectors =
    trial.by === "id" ? await vectorOfRow(context, trial, signal) : parseVector(trial.query);
  const queries = { vectors, count: 1, dimension: vectors.length };

  const startMs = performance.now();
  const search = { collection, queries, options, attributes: true as const, firstQuery: 0, caller };
  return admitted(context, search, 0, async (pinned, names) => {
    const { ids, distances, expectedRecall } = await pinned.search(queries, options);
    const columns = names.length > 0 ? await pinned.attributesOf(ids, names, options) : [];
    const attributes = unpackAttributes(columns, ids.length);
    return {
      hits: Array.from(distances, (distance, hit) => ({
        id: String(ids[hit]),
        distance,
        attributes: Object.entries(attributes[hit] ?? {}).map(([name, value]) => [
          name,
          Array.isArray(value) ? value.join(", ") : String(value),
        ]),
      })),
      expectedRecall,
      tookMs: performance.now() - startMs,
    };
  });
}

function parseVector(text: string): Float32Array {
  const words = text.split(/[\s,[\]]+/).filter(Boolean);
  const bad = words.find((word) => !Number.isFinite(Number(word)));
  if (bad !== undefined)
    throw invalid(`${show(bad)} is not a number; write a vector like 0.5, 1, -2`);
  return Float32Array.from(words, Number);
}

function vectorOfRow(
  { database }: ApiContext,
  { collection, query }: Trial,
  signal: AbortSignal,
): Promise<Float32Array> {
  return database.collectionNamed(collection).read({}, async (pinned) => {
    checkRowsArePoints(pinned.shape, "a search by id");
    const { ids, vectors } = await pinned.findRows(
      pinned.shape.idType === "string" ? [query] : BigUint64Array.of(parseId(query)),
      signal,
    );
    if (ids.length === 0) throw new NearfieldError("not_found", `there is no row ${show(query)}`);
    if (vectors) return Float32Array.from(vectors);
    throw invalid(`collection "${collection}" keeps no original vectors; search by a vector`);
  });
}

function parseId(text: string): bigint {
  if (/^\s*\d{1,20}\s*$/.test(text) && BigInt(text) <= MAX_UINT64) return BigInt(text);
  throw invalid(`${show(text)} is not an id; those of this collection are whole numbers`);
}
