import type { Role } from "@nearfield/cluster-tests";
import type { Check } from "../checks.ts";
import { formatBytes, formatCount, formatTable } from "../toolkit.ts";
import type { SizeFigures } from "./measure-size.ts";

const ROLES: readonly Role[] = ["builder", "trainer", "coordinator", "searcher"];
/** From one size to the next, the time for each row may grow by this factor. */
const MOST_SLOWDOWN = 1.5;
const MOST_MEMORY_GROWTH = 2;
/** A smaller build does not fill a builder's tasks, so its memory is still rising. */
const FLAT_FROM_ROWS = 1e7;
const MOST_BUILDER_GIB = 1.5;

/** Of the service of this role that had most. */
function peakOf(
  { services }: Pick<SizeFigures, "services">,
  role: Role,
  kind: "anonymousBytes" | "mappedBytes" = "anonymousBytes",
): number {
  return Math.max(...services.filter((use) => use.role === role).map((use) => use[kind]));
}

/** One column for each size. */
export function growthLines(sizes: readonly SizeFigures[]): string[] {
  const row = (label: string, cell: (size: SizeFigures) => string) => [label, ...sizes.map(cell)];
  const steps = new Set(sizes.toReversed().flatMap(({ stepSeconds }) => Object.keys(stepSeconds)));
  const rows = [
    row("generated rows", ({ rows }) => formatCount(rows)),
    row("index", ({ info }) => info.index),
    row("build, s", ({ seconds }) => seconds.toFixed(1)),
    ...[...steps].map((step) =>
      row(`  ${step}`, (size) => size.stepSeconds[step]?.toFixed(1) ?? ""),
    ),
    row("CPU of the services, s", ({ cpuSeconds }) => cpuSeconds.toFixed(1)),
    ...ROLES.map((role) => row(`${role}, anonymous`, (size) => formatBytes(peakOf(size, role)))),
    row("searcher, mapped", (size) => formatBytes(peakOf(size, "searcher", "mappedBytes"))),
    row("hot bytes a vector", ({ info }) => info.bytesPerVector.toFixed(1)),
    row("stored", ({ info }) => formatBytes(info.storedBytes)),
    row("segments", ({ info }) => formatCount(info.segments)),
    ...([50, 95, 99] as const).map((percent) =>
      row(`p${percent}, ms`, ({ latency }) => latency[`p${percent}Ms`].toFixed(2)),
    ),
    ...Object.keys(sizes[0]?.recallAt ?? {}).map((n) =>
      row(`R@${n}`, ({ recallAt }) => recallAt[Number(n)]?.toFixed(3) ?? ""),
    ),
  ];
  return formatTable(rows, `l${"r".repeat(sizes.length)}`);
}

type Judged = Pick<SizeFigures, "rows" | "seconds" | "cpuSeconds" | "services" | "killed">;

/** `sizes` rise. */
export function growthChecks(sizes: readonly Judged[]): Check[] {
  const checks: Check[] = [];
  for (const [place, size] of sizes.entries()) {
    const at = formatCount(size.rows);
    const builderBytes = peakOf(size, "builder");
    checks.push(
      {
        name: `${at}: map tasks lost with the builder`,
        value: size.killed?.lostTasks ?? 0,
        atLeast: 1,
      },
      {
        name: `${at}: a builder's memory, GiB`,
        value: builderBytes / 2 ** 30,
        atMost: MOST_BUILDER_GIB,
      },
    );
    const before = sizes[place - 1];
    if (!before) continue;
    const over = `over ${formatCount(before.rows)}`;
    const slowdown = (figure: "seconds" | "cpuSeconds") => ({
      value: size[figure] / size.rows / (before[figure] / before.rows),
      atMost: MOST_SLOWDOWN,
    });
    checks.push(
      { name: `${at}: build time a row, ${over}`, ...slowdown("seconds") },
      { name: `${at}: CPU time a row, ${over}`, ...slowdown("cpuSeconds") },
      {
        name: `${at}: a builder's memory, ${over}`,
        value: builderBytes / peakOf(before, "builder"),
        atMost: before.rows >= FLAT_FROM_ROWS ? MOST_MEMORY_GROWTH : undefined,
      },
    );
  }
  return checks;
}
