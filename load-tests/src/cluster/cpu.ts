import { cpuSeconds } from "../proc.ts";
import { formatTable } from "../toolkit.ts";

/** Microseconds of CPU for each query, by the name of the process. */
export type CpuPerQuery = Record<string, number>;

/** The function that it returns divides what each process has used since among `queries`. */
export function startCpuMeter(
  processes: ReadonlyMap<string, number>,
): (queries: number) => CpuPerQuery {
  const starts = [...processes].map(([name, pid]) => ({ name, pid, seconds: cpuSeconds(pid) }));
  return (queries) =>
    Object.fromEntries(
      starts.map(({ name, pid, seconds }) => [name, (1e6 * (cpuSeconds(pid) - seconds)) / queries]),
    );
}

export function cpuLines(runs: readonly { label: string; cpuMicros: CpuPerQuery }[]): string[] {
  const names = Object.keys(runs[0]?.cpuMicros ?? {});
  const rows = runs.map(({ label, cpuMicros }) => {
    const each = Object.values(cpuMicros);
    const total = each.reduce((sum, micros) => sum + micros, 0);
    return [label, ...[total, ...each].map((micros) => micros.toFixed(1))];
  });
  return formatTable(
    [["CPU µs a query", "all", ...names], ...rows],
    `lr${"r".repeat(names.length)}`,
  );
}
