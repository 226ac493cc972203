// A store that one version wrote, and what that version read from it.

import { createHash } from "node:crypto";
import type { Collection, Hit, Row } from "@nearfield/common";

export const STORES = new URL("../fixtures/stores/", import.meta.url);

export interface Recorded {
  name: string;
  index: string;
  count: number;
  /** A SHA-256 of all the rows, with their vectors and attributes. */
  digest: string;
  query: number[];
  /** Parameters with which the index reads all that it has, so that any processor finds the same. */
  params: Record<string, number>;
  hits: { id: string; distance: number }[];
}

export async function digestOf(collection: Collection): Promise<string> {
  const hash = createHash("sha256");
  for await (const rows of collection.export()) hash.update(rows.map(textOf).join(""));
  return hash.digest("hex");
}

function textOf({ id, vector = new Float32Array(), attributes = {} }: Row): string {
  const values = Object.keys(attributes)
    .sort()
    .map((name) => `${name}=${attributes[name]}`);
  return `${id} ${vector.join(",")} ${values.join(" ")}\n`;
}

export function toRecordedHits(hits: readonly Hit[]): Recorded["hits"] {
  return hits.map(({ id, distance }) => ({ id: String(id), distance }));
}
