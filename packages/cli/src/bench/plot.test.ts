import fc from "fast-check";
import { expect, test } from "vitest";
import { frontier, type Point, renderPlot } from "./plot.ts";

const point = (recall: number, queriesPerSecond: number) => ({ recall, queriesPerSecond });
const plot = (text: string, points: Point[]) =>
  renderPlot({ title: text, subtitle: text, k: 10, series: [{ name: text, points }] });

test("markup and control characters in a name stay text", () => {
  const svg = plot('<b a="1">&\u0001', [point(0.9, 100)]);
  expect(svg.split("&#60;b a=&#34;1&#34;&#62;&#38; <")).toHaveLength(4);
});

test("the line leaves out points that are both slower and no more accurate", () => {
  const points = [point(0.99, 10), point(0.9, 40), point(0.8, 90), point(0.95, 50)];
  expect(frontier(points)).toEqual([point(0.8, 90), point(0.95, 50), point(0.99, 10)]);
});

test("every point lies inside the picture", () => {
  const anyPoint = fc.record({
    recall: fc.integer({ min: 0, max: 1000 }).map((thousandths) => thousandths / 1000),
    queriesPerSecond: fc.double({ min: 0.01, max: 1e8, noNaN: true }),
  });
  fc.assert(
    fc.property(fc.array(anyPoint, { minLength: 1, maxLength: 4 }), (points) => {
      const dots = [...plot("", points).matchAll(/cx="([\d.]+)" cy="([\d.]+)"/g)];
      expect(dots).toHaveLength(points.length);
      expect(dots.every(([, x, y]) => Number(x) < 760 && Number(y) <= 400)).toBe(true);
    }),
  );
});
