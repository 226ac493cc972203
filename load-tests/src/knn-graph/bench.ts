/** What the phases of `bench:knn-graph` share. */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { bytesOf, type Collection, type Database, type Graph, packIds } from "@nearfield/common";
import { createGraphWriter } from "@nearfield/formats";
import { z } from "zod";
import type { PeerProcess } from "../contenders/peer-process.ts";

export const K = 20;
export const TARGET_RECALL = 0.95;

export interface GraphBench {
  /** photo-sift's rows. */
  base: string;
  /** For files, and removed at the end. */
  folder: string;
  peer: PeerProcess;
  signal: AbortSignal;
}

/** The peer then builds, and scores, graphs of these rows. */
export async function loadRows({ peer, base }: GraphBench, rows: number): Promise<void> {
  await peer.call("load", { path: base, rows, k: K }, z.object({}));
}

/** A graph reads only the original vectors, so the index is the cheapest. */
export async function importRows(
  { base, signal }: GraphBench,
  db: Database,
  rows: number,
): Promise<Collection> {
  await db.import(`sift-${rows}`, base, { rows, index: "Flat", signal });
  return db.collection(`sift-${rows}`);
}

/** Resolves to the path of an .ivecs file. */
export async function writeGraph({ folder }: GraphBench, graph: Graph): Promise<string> {
  const path = join(folder, "graph.ivecs");
  const writer = await createGraphWriter(path, "neighbours", "uint64");
  for await (const page of graph.pages()) await writer.write(page);
  await writer.finish();
  return path;
}

export async function recallOf({ peer }: GraphBench, path: string): Promise<number> {
  return (await peer.call("score", { path }, z.object({ recall: z.number() }))).recall;
}

/** Of its neighbours and distances, however they are cut into pages. */
export async function digestOf(graph: Graph): Promise<string> {
  const [ofIds, ofDistances] = [createHash("sha256"), createHash("sha256")];
  for await (const { neighbours, distances } of graph.pages()) {
    ofIds.update(bytesOf(packIds(neighbours).numbers));
    ofDistances.update(bytesOf(distances));
  }
  return ofIds.digest("hex") + ofDistances.digest("hex");
}
