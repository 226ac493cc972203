import type { Check } from "../checks.ts";
import { formatCount, recallAxis, renderChart, throughputAxis } from "../toolkit.ts";
import { ENTRIES, labelOf, type QuantizerDataset } from "./entries.ts";
import { K } from "./measure.ts";

export interface Figures {
  label: string;
  bytes: number;
  /** The squared error, as a share of the variance. */
  error: number | null;
  recall: number;
  trainSeconds: number;
  encodedPerSecond: number;
  scannedPerSecond: number;
}

const MOST_RECALL_LOSS = 0.01;
const LEAST_SPEED_RATIO = 2;

/** The lines of the plot. The other entries are only in the table. */
const LINES: readonly { name: string; labels: RegExp; isDashed?: boolean }[] = [
  { name: "PQ", labels: /^PQ\d+$/ },
  { name: "OPQ, then PQ", labels: /^OPQ/ },
  { name: "RaBitQ", labels: /^RaBitQ/ },
  { name: "FastAQ", labels: /^FastAQ/ },
  { name: "VAQ", labels: /^VAQ\d+$/ },
  { name: "SQ", labels: /^SQ\d/ },
  { name: "Faiss PQ", labels: /^Faiss PQ/, isDashed: true },
  { name: "Faiss OPQ", labels: /^Faiss OPQ/, isDashed: true },
  { name: "Faiss RaBitQ", labels: /^Faiss RR/, isDashed: true },
  { name: "Faiss RQ", labels: /^Faiss RQ/, isDashed: true },
];

export function bySize(figures: readonly Figures[]): Figures[] {
  return figures.toSorted((a, b) => a.bytes - b.bytes || b.recall - a.recall);
}

export function tableOf(figures: readonly Figures[]): string[][] {
  const rows = bySize(figures).map((each) => [
    each.label,
    String(each.bytes),
    each.error?.toPrecision(2) ?? "",
    each.recall.toFixed(3),
    each.trainSeconds.toFixed(1),
    formatCount(each.encodedPerSecond / 1e3),
    formatCount(each.scannedPerSecond / 1e6),
  ]);
  return [["index", "bytes", "error", "recall", "train, s", "encode, k/s", "scan, M/s"], ...rows];
}

/** A pair is judged once both have been measured. */
export function checksOf(dataset: QuantizerDataset, figures: readonly Figures[]): Check[] {
  const find = (label: string | undefined) => figures.find((each) => each.label === label);
  return ENTRIES[dataset].flatMap((entry) => {
    const [ours, theirs] = [find(entry.rivalOf), find(labelOf(entry))];
    if (!ours || !theirs) return [];
    const name = `${dataset}, ${ours.label} (${ours.bytes} bytes) against ${theirs.label} (${theirs.bytes})`;
    return [
      { name: `${name}: recall`, value: ours.recall - theirs.recall, atLeast: -MOST_RECALL_LOSS },
      {
        name: `${name}: scan rate`,
        value: ours.scannedPerSecond / theirs.scannedPerSecond,
        atLeast: LEAST_SPEED_RATIO,
      },
    ];
  });
}

export function plotOf(title: string, subtitle: string, figures: readonly Figures[]): string {
  return renderChart({
    title,
    subtitle,
    across: { name: "bytes per vector", ...throughputAxis(figures.map(({ bytes }) => bytes)) },
    up: { name: `${K}-recall@${K}`, ...recallAxis(figures.map(({ recall }) => recall)) },
    series: LINES.flatMap(({ name, labels, isDashed }) => {
      const dots = bySize(figures)
        .filter(({ label }) => labels.test(label))
        .map(({ bytes, recall }) => ({ x: bytes, y: recall }));
      return dots.length > 0 ? [{ name, dots, line: dots, isDashed }] : [];
    }),
  });
}
