import type { Graph, Id } from "@nearfield/common";
import { expect } from "vitest";
import { at } from "./data.ts";
import type { Reference } from "./reference.ts";

export interface WholeGraph {
  ids: Id[];
  neighbours: Id[];
  distances: number[];
}

const SCORED_ROWS = 30;

export async function readGraph(graph: Graph): Promise<WholeGraph> {
  const whole: WholeGraph = { ids: [], neighbours: [], distances: [] };
  for await (const { ids, neighbours, distances } of graph.pages()) {
    whole.ids = whole.ids.concat(Array.from<Id>(ids));
    whole.neighbours = whole.neighbours.concat(Array.from<Id>(neighbours));
    whole.distances = whole.distances.concat(Array.from(distances));
  }
  return whole;
}

/** Checks that it has just the reference's rows, each with k others in order. Gives the recall of some. */
export async function checkGraph(graph: Graph, reference: Reference): Promise<number> {
  const { k } = graph;
  const { ids, neighbours, distances } = await readGraph(graph);
  expect(ids).toEqual([...reference.rows.keys()].sort((a, b) => (a < b ? -1 : 1)));
  const found: boolean[] = [];
  const faulty = ids.filter((id, row) => {
    const own = neighbours.slice(row * k, (row + 1) * k);
    const vector = reference.rows.get(id) ?? [];
    const exact = own.map((other) => reference.distance(vector, other));
    if (row % Math.ceil(ids.length / SCORED_ROWS) === 0) {
      const others = ids.filter((other) => other !== id);
      const all = Float64Array.from(others, (other) => reference.distance(vector, other)).sort();
      found.push(...exact.map((distance) => distance <= at(all, k - 1)));
    }
    const isRight = own.every((other, place) => {
      const distance = at(distances, row * k + place);
      const before = place > 0 ? at(distances, row * k + place - 1) : -Infinity;
      const isInOrder = before < distance || (before === distance && at(own, place - 1) < other);
      return isInOrder && Math.abs(distance - at(exact, place)) <= 1e-5 * (1 + Math.abs(distance));
    });
    return !isRight || own.length !== k || own.includes(id);
  });
  expect(faulty).toEqual([]);
  return found.filter(Boolean).length / found.length;
}
