import { type Axis, recallAxis, throughputAxis } from "./axes.ts";

export interface Point {
  recall: number;
  queriesPerSecond: number;
}

export interface Plot {
  title: string;
  subtitle: string;
  k: number;
  /** Default: k-recall@k. */
  recallName?: string;
  /** At least one point in all. A published series is drawn dashed and hollow. */
  series: readonly { name: string; points: readonly Point[]; isPublished?: boolean }[];
  /** Lines of small print, below the legend. */
  notes?: readonly string[];
}

interface Place {
  x: number;
  y: number;
}

/** A plot of anything against anything. */
export interface Chart extends Pick<Plot, "title" | "subtitle" | "notes"> {
  across: Axis & { name: string };
  up: Axis & { name: string };
  series: readonly { name: string; dots: Place[]; line: Place[]; isDashed?: boolean }[];
}

const WIDTH = 760;
const FRAME = { left: 84, right: 732, top: 72, bottom: 400 };
const LEGEND = { top: FRAME.bottom + 68, rowHeight: 20 };
/** Okabe and Ito's palette, which stays distinct with colour blindness. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

type Attributes = Record<string, string | number>;

function escapeXml(text: string): string {
  return text
    .replace(/\p{Cc}/gu, " ")
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function element(name: string, attributes: Attributes, markup = ""): string {
  const written = Object.entries(attributes).map(
    ([key, value]) =>
      `${key}="${typeof value === "number" ? Number(value.toFixed(1)) : escapeXml(value)}"`,
  );
  return `<${name} ${written.join(" ")}>${markup}</${name}>`;
}

function text(content: string, attributes: Attributes): string {
  return element("text", attributes, escapeXml(content));
}

/** The points that no other beats in both recall and speed, in order of recall. */
export function frontier<P extends Point>(points: readonly P[]): P[] {
  const beats = (a: Point, b: Point) =>
    a.recall >= b.recall && a.queriesPerSecond > b.queriesPerSecond;
  return points
    .filter((point) => !points.some((other) => beats(other, point)))
    .sort((a, b) => a.recall - b.recall);
}

/** An SVG image of throughput against recall: a dot for each point, and a line along each frontier. */
export function renderPlot(plot: Plot): string {
  const { k, series, recallName = `${k}-recall@${k}` } = plot;
  const all = series.flatMap(({ points }) => points);
  const place = (point: Point) => ({ x: point.recall, y: point.queriesPerSecond });
  return renderChart({
    ...plot,
    across: { name: recallName, ...recallAxis(all.map((point) => point.recall)) },
    up: {
      name: "queries per second",
      ...throughputAxis(all.map((point) => point.queriesPerSecond)),
    },
    series: series.map(({ name, points, isPublished }) => ({
      name,
      dots: points.map(place),
      line: frontier(points).map(place),
      isDashed: isPublished,
    })),
  });
}

export function renderChart({ title, subtitle, across, up, series, notes = [] }: Chart): string {
  const { left, right, top, bottom } = FRAME;
  const x = (value: number) => left + across.fraction(value) * (right - left);
  const y = (value: number) => bottom - up.fraction(value) * (bottom - top);
  const legendY = (row: number) => LEGEND.top + row * LEGEND.rowHeight;
  const height = legendY(series.length + notes.length);

  const shapes = [
    element("rect", { width: WIDTH, height, fill: "white" }),
    text(title, { x: left, y: 30, "font-size": 17, "font-weight": "bold" }),
    text(subtitle, { x: left, y: 52, fill: "#555" }),
    text(across.name, { x: (left + right) / 2, y: bottom + 42, "text-anchor": "middle" }),
    text(up.name, {
      transform: `translate(20 ${(top + bottom) / 2}) rotate(-90)`,
      "text-anchor": "middle",
    }),
    ...across.ticks.flatMap((tick) => [
      element("line", { x1: x(tick), x2: x(tick), y1: top, y2: bottom, stroke: "#ddd" }),
      text(String(tick), { x: x(tick), y: bottom + 20, "text-anchor": "middle" }),
    ]),
    ...up.ticks.flatMap((tick) => [
      element("line", { x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: "#ddd" }),
      text(tick.toLocaleString("en-US"), { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }),
    ]),
    ...series.flatMap(({ name, dots, line, isDashed }, position) => {
      const fill = COLOURS[position % COLOURS.length] ?? "black";
      const corners = line.map((place) => `${x(place.x).toFixed(1)},${y(place.y).toFixed(1)}`);
      const mark = { fill: isDashed ? "white" : fill, stroke: fill };
      return [
        element("polyline", {
          points: corners.join(" "),
          fill: "none",
          stroke: fill,
          "stroke-width": 2,
          "stroke-dasharray": isDashed ? "5 4" : "none",
        }),
        ...dots.map((dot) => element("circle", { cx: x(dot.x), cy: y(dot.y), r: 4, ...mark })),
        element("rect", { x: left, y: legendY(position) - 10, width: 12, height: 12, ...mark }),
        text(name, { x: left + 20, y: legendY(position) }),
      ];
    }),
    ...notes.map((note, row) =>
      text(note, { x: left, y: legendY(series.length + row), fill: "#555", "font-size": 10 }),
    ),
  ];
  const canvas = {
    xmlns: "http://www.w3.org/2000/svg",
    width: WIDTH,
    height,
    viewBox: `0 0 ${WIDTH} ${height}`,
  };
  return `${element("svg", { ...canvas, "font-family": "sans-serif", "font-size": 13 }, `\n${shapes.join("\n")}\n`)}\n`;
}
