// Every part of a row follows from its id and version, so a row that is mixed up gives itself away.

import type { Hit, NewRows, Row } from "@nearfield/common";

export const DIMENSION = 8;

/** A row as a read gave it. */
export interface Sighting {
  id: number;
  version: number;
  /** Whether its vector and attributes are all those of this id and version. */
  isWhole: boolean;
}

/** Halves below 128, whose squared distances are exact in float32. */
export function vectorOf(id: number, version: number): number[] {
  let state = Math.imul(id + 1, 0x9e3779b9) ^ Math.imul(version, 0x85ebca6b);
  return Array.from({ length: DIMENSION }, () => {
    state = Math.imul(state ^ (state >>> 15), 0xc2b2ae35) + 1;
    return (state >>> 25) + 0.5;
  });
}

function attributesOf(id: number, version: number) {
  return { slot: id, version, label: `${id}@${version}` };
}

export function rowsOf(ids: readonly number[], version: number): NewRows {
  return {
    ids,
    vectors: Float32Array.from(ids.flatMap((id) => vectorOf(id, version))),
    attributes: ids.map((id) => attributesOf(id, version)),
  };
}

export function idRange(first: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => first + index);
}

/** Passes the rows of an `idRange`. */
export function filterFor(ids: readonly number[]): string {
  return `slot >= ${ids[0]} AND slot <= ${ids.at(-1)}`;
}

function sight(found: Row | Hit, fits: (vector: number[]) => boolean): Sighting {
  const [id, version] = [Number(found.id), Number(found.attributes?.version)];
  const { slot, label } = attributesOf(id, version);
  const isLabelled = found.attributes?.slot === slot && found.attributes.label === label;
  return { id, version, isWhole: isLabelled && fits(vectorOf(id, version)) };
}

export function sightRows(rows: readonly (Row | undefined)[]): Sighting[] {
  return rows
    .filter((row) => row !== undefined)
    .map((row) => sight(row, (vector) => vector.every((value, at) => value === row.vector?.[at])));
}

/** For an index that gives exact distances. */
export function sightHits(hits: readonly Hit[], query: readonly number[]): Sighting[] {
  const distanceTo = (vector: number[]): number =>
    vector.reduce((sum, value, at) => sum + (value - (query[at] ?? 0)) ** 2, 0);
  return hits.map((hit) => sight(hit, (vector) => distanceTo(vector) === hit.distance));
}
