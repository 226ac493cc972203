import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Collection, Database } from "@nearfield/common";
import { loadDataset } from "../datasets.ts";
import { describeNeighbourhood, NEIGHBOURS, type Neighbourhood } from "../neighbourhood.ts";
import { CACHE } from "../paths.ts";
import { openStore } from "../product.ts";
import {
  firstQueries,
  formatCount,
  formatTable,
  log,
  measureNearestRecall,
  printLines,
  type Queries,
  readQueries,
  recallAxis,
  renderChart,
  type Truth,
  withScratchFolder,
  writeResults,
} from "../toolkit.ts";

const FULL_ROWS = 1_000_000;
const SIZES = [
  { rows: 10_000, indexes: [] },
  { rows: 100_000, indexes: ["IVF1024,PQ8"] },
  { rows: FULL_ROWS, indexes: ["IVF1024,PQ8", "IVF1024,PQ16"] },
];
const NPROBES = [1, 2, 4, 8, 16, 32, 64];
const DEPTHS = [1, 10, 100];
/** The most that a recall of generated rows may differ from that of `REAL`. */
const TOLERANCE = 0.05;

const GENERATED = "generated";
/** Queries from the base's own photographs, as generated queries are from the base's distribution. */
const REAL = "real";
const REAL_ELSEWHERE = "real, other photographs";

export interface GeneratedFlags {
  queries: number;
  out: string;
}

interface Source {
  base: string;
  querySets: { name: string; queries: Queries }[];
}

interface Curve {
  name: string;
  rows: number;
  index: string;
  /** [nprobe][depth] */
  recalls: number[][];
}

interface Findings {
  neighbourhoods: (Neighbourhood & { name: string; rows: number })[];
  curves: Curve[];
}

async function measure(
  database: Database,
  { base, querySets }: Source,
  signal: AbortSignal,
): Promise<Findings> {
  let built = 0;
  const build = async (rows: number, index: string): Promise<Collection> => {
    log(`Building ${index} of ${formatCount(rows)} rows of ${base}`);
    const name = `rows-${built++}`;
    await database.import(name, base, { rows, index, signal });
    return database.collection(name);
  };
  const findings: Findings = { neighbourhoods: [], curves: [] };
  for (const { rows, indexes } of SIZES) {
    const flat = await build(rows, "Flat");
    const indexed = [];
    for (const index of indexes) indexed.push({ index, collection: await build(rows, index) });
    for (const { name, queries } of querySets) {
      const exact = await flat.searchBatch(queries.vectors, { k: NEIGHBOURS, exact: true, signal });
      const truth = { ...exact, count: queries.count, width: NEIGHBOURS };
      findings.neighbourhoods.push({ name, rows, ...describeNeighbourhood(truth) });
      for (const { index, collection } of indexed) {
        const recalls = await sweep(collection, queries, truth, signal);
        findings.curves.push({ name, rows, index, recalls });
      }
    }
  }
  return findings;
}

async function sweep(
  collection: Collection,
  { vectors }: Queries,
  truth: Truth,
  signal: AbortSignal,
): Promise<number[][]> {
  const recalls: number[][] = [];
  for (const nprobe of NPROBES) {
    const hits = await collection.searchBatch(vectors, { k: 100, params: { nprobe }, signal });
    recalls.push(DEPTHS.map((depth) => measureNearestRecall(truth, hits, depth)));
  }
  return recalls;
}

function neighbourhoodLines({ neighbourhoods }: Findings): string[] {
  const cells = neighbourhoods
    .toSorted((a, b) => a.rows - b.rows)
    .map(({ rows, name, first, tenth, hundredth, dimension }) => [
      formatCount(rows),
      name,
      ...[first, tenth, hundredth].map((distance) => distance.toFixed(0)),
      dimension.toFixed(1),
    ]);
  const headings = ["rows", "data", "1st", "10th", "100th", "intrinsic dimension"];
  return ["Median distances to neighbours", ...formatTable([headings, ...cells], "rlrrrr"), ""];
}

function curveLines(curves: readonly Curve[]): string[] {
  const cells = NPROBES.map((nprobe, step) => [
    String(nprobe),
    ...curves.map(({ recalls }) => (recalls[step] ?? []).map((r) => r.toFixed(3)).join(" / ")),
  ]);
  const headings = ["nprobe", ...curves.map(({ name }) => name)];
  return [...formatTable([headings, ...cells], `r${"l".repeat(curves.length)}`), ""];
}

function widestGap(curves: readonly Curve[]): number {
  const [generated = [], real = []] = [GENERATED, REAL].map((wanted) =>
    curves.filter(({ name }) => name === wanted).flatMap(({ recalls }) => recalls.flat()),
  );
  return Math.max(...generated.map((recall, place) => Math.abs(recall - (real[place] ?? 0))));
}

function plot(curves: readonly Curve[], queries: number): string {
  const index = "IVF1024,PQ8";
  const shown = curves.filter(
    (curve) => curve.rows === FULL_ROWS && curve.index === index && curve.name !== REAL_ELSEWHERE,
  );
  const series = DEPTHS.flatMap((depth, column) =>
    shown.map(({ name, recalls }) => {
      const dots = NPROBES.map((x, step) => ({ x, y: recalls[step]?.[column] ?? 0 }));
      return { name: `R@${depth}, ${name}`, dots, line: dots, isDashed: name === REAL };
    }),
  );
  return renderChart({
    title: "generated:sift against photo-SIFT",
    subtitle: `${index}, ${formatCount(FULL_ROWS)} rows, ${formatCount(queries)} queries`,
    across: {
      name: "nprobe",
      ticks: NPROBES,
      fraction: (nprobe) => NPROBES.indexOf(nprobe) / (NPROBES.length - 1),
    },
    up: { name: "recall of the nearest row", ...recallAxis([0, 1]) },
    series,
  });
}

export async function compareGenerated(
  flags: GeneratedFlags,
  signal: AbortSignal,
): Promise<boolean> {
  const { files } = await loadDataset("photo-sift", signal);
  if (files.learn === undefined) throw new Error("photo-sift has lost its learn.bvecs");
  const querySet = async (name: string, file: string) => ({
    name,
    queries: firstQueries(await readQueries(file), flags.queries),
  });
  const sources: Source[] = [
    {
      base: `generated:sift:${FULL_ROWS}`,
      querySets: [await querySet(GENERATED, `generated:sift:${flags.queries}:1`)],
    },
    {
      base: files.base,
      querySets: [await querySet(REAL, files.learn), await querySet(REAL_ELSEWHERE, files.queries)],
    },
  ];
  const findings: Findings = { neighbourhoods: [], curves: [] };
  for (const source of sources) {
    const { neighbourhoods, curves } = await withScratchFolder(CACHE, async (store) => {
      const database = await openStore(store);
      return measure(database, source, signal).finally(() => database.close());
    });
    findings.neighbourhoods.push(...neighbourhoods);
    findings.curves.push(...curves);
  }

  const gap = widestGap(findings.curves);
  await printLines([
    ...neighbourhoodLines(findings),
    ...SIZES.flatMap(({ rows, indexes }) =>
      indexes.flatMap((index) => [
        `${index}, ${formatCount(rows)} rows: ${DEPTHS.map((depth) => `R@${depth}`).join(" / ")}`,
        ...curveLines(findings.curves.filter((c) => c.rows === rows && c.index === index)),
      ]),
    ),
    `The widest gap between generated and real recall is ${gap.toFixed(3)}; the target is at most ${TOLERANCE}`,
  ]);
  const results = { queries: flags.queries, nprobes: NPROBES, depths: DEPTHS, gap, ...findings };
  const paths = await writeResults(flags.out, "generated", results);
  const image = join(flags.out, "generated.svg");
  await writeFile(image, plot(findings.curves, flags.queries));
  log(`Wrote ${[...paths, image].join(" and ")}`);
  return gap <= TOLERANCE;
}
