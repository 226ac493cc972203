/** @import { HistoryPoint } from "../../monitoring/search-history.ts" */
import { byId, element, fill, graphic, legend, note } from "./dom.js";
import { brief, latency } from "./format.js";

/**
 * @typedef {object} Line
 * @property {string} className
 * @property {string} [name] for the legend
 * @property {(point: HistoryPoint) => number | undefined} valueAt
 *
 * @typedef {object} Chart
 * @property {Line[]} lines
 * @property {(value: number) => string} format
 * @property {(values: number[]) => [low: number, high: number]} rangeOf
 * @property {string} ifEmpty
 */

const HEIGHT = 142;
const MARGIN = { left: 50, right: 4, top: 8, bottom: 20 };
const LEAST_SPAN_MS = 60_000;
const RECALL_LINES = 5;

/** @param {readonly HistoryPoint[]} history */
export function drawCharts(history) {
  draw("rate-chart", history, {
    lines: [
      {
        className: "series-0",
        name: "through this server",
        valueAt: (point) => point.queriesPerSecond,
      },
    ],
    format: brief,
    rangeOf: fromZero,
    ifEmpty: "No searches yet.",
  });
  draw("latency-chart", history, {
    lines: [
      { className: "series-0", name: "median", valueAt: (point) => point.medianMs },
      { className: "series-1", name: "99th percentile", valueAt: (point) => point.p99Ms },
    ],
    format: latency,
    rangeOf: fromZero,
    ifEmpty: "No searches yet.",
  });
  draw("recall-chart", history, {
    lines: recallLines(history),
    format: (value) => value.toFixed(2),
    rangeOf: (values) => [Math.max(0, Math.floor(Math.min(...values) * 10 - 0.1) / 10), 1],
    ifEmpty: "None yet. Once there have been enough searches, a sample is repeated exactly.",
  });
}

/**
 * Of the collections whose recall is lowest.
 * @param {readonly HistoryPoint[]} history
 * @returns {Line[]}
 */
function recallLines(history) {
  const latest = new Map(
    history.flatMap(({ recalls }) => recalls).map((one) => [one.collection, one.recall]),
  );
  const lowest = [...latest].sort((a, b) => a[1] - b[1]).slice(0, RECALL_LINES);
  const names = lowest.map(([name]) => name).sort();
  return names.flatMap((name, index) => {
    /** @param {HistoryPoint} point */
    const own = (point) => point.recalls.find(({ collection }) => collection === name);
    return [
      { className: `series-${index}`, name, valueAt: (point) => own(point)?.recall },
      { className: `series-${index} dashed`, valueAt: (point) => own(point)?.target },
    ];
  });
}

/**
 * Up to a number whose half is round too.
 * @param {number[]} values
 * @returns {[number, number]}
 */
function fromZero(values) {
  const most = Math.max(...values) || 1;
  const power = 10 ** Math.floor(Math.log10(most));
  return [0, power * ([1, 2, 3, 4, 6, 8].find((factor) => factor * power >= most) ?? 10)];
}

/**
 * @param {string} id
 * @param {readonly HistoryPoint[]} history
 * @param {Chart} chart
 */
function draw(id, history, { lines, format, rangeOf, ifEmpty }) {
  const values = lines.flatMap(({ valueAt }) => history.flatMap((point) => valueAt(point) ?? []));
  if (values.length === 0) return fill(id, note(ifEmpty));
  const width = byId(id).clientWidth;
  const [low, high] = rangeOf(values);
  const endMs = history.at(-1)?.atMs ?? 0;
  const spanMs = Math.max(LEAST_SPAN_MS, endMs - (history[0]?.atMs ?? 0));
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, HEIGHT - MARGIN.bottom];
  /** @param {number} atMs */
  const x = (atMs) => right - ((endMs - atMs) / spanMs) * (right - left);
  /** @param {number} value */
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);

  const levels = [low, (low + high) / 2, high].flatMap((value) => [
    graphic("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
    graphic("text", { x: left - 7, y: y(value) + 4, "text-anchor": "end" }, format(value)),
  ]);
  const times = ["start", "middle", "end"].map((anchor, half) => {
    const atMs = endMs - spanMs + (half * spanMs) / 2;
    const text = new Date(atMs).toLocaleTimeString("en-GB");
    return graphic("text", { x: x(atMs), y: HEIGHT - 4, "text-anchor": anchor }, text);
  });
  const paths = lines.map(({ className, valueAt }) => {
    let isBroken = true;
    const steps = history.map((point) => {
      const [value, starts] = [valueAt(point), isBroken];
      isBroken = value === undefined;
      // "h0" shows a value without neighbours as a dot.
      return value === undefined ? "" : `${starts ? "M" : "L"}${x(point.atMs)} ${y(value)}h0`;
    });
    return graphic("path", { class: className, d: steps.join("") });
  });
  const label = `From ${format(Math.min(...values))} to ${format(Math.max(...values))}`;
  const named = legend(lines.flatMap(({ className, name }) => (name ? [[className, name]] : [])));
  if (lines.some(({ name }) => !name)) named.append(element("span", "muted", "dashed: target"));
  fill(
    id,
    graphic(
      "svg",
      { width, height: HEIGHT, role: "img", "aria-label": label },
      ...levels,
      ...times,
      ...paths,
    ),
    named,
  );
}
