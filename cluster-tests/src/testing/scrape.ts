export interface Sample {
  name: string;
  labels: Record<string, string>;
  value: number;
}

export async function scrape(httpAddress: string | undefined, key?: string): Promise<Sample[]> {
  const headers = key ? { authorization: `Bearer ${key}` } : undefined;
  const response = await fetch(`http://${httpAddress}/metrics`, { headers });
  if (!response.ok) throw new Error(`/metrics answered ${response.status}`);
  const lines = (await response.text()).matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm);
  return Array.from(lines, ([, name = "", labels = "", value]) => ({
    name,
    labels: Object.fromEntries(
      Array.from(labels.matchAll(/(\w+)="([^"]*)"/g), (pair) => pair.slice(1)),
    ),
    value: Number(value),
  }));
}

/** Of the samples that have these labels. NaN if there is none. */
export function sumOf(
  samples: readonly Sample[],
  name: string,
  labels: Record<string, string> = {},
): number {
  const wanted = samples.filter(
    (sample) =>
      sample.name === name &&
      Object.entries(labels).every(([label, value]) => sample.labels[label] === value),
  );
  return wanted.length > 0 ? wanted.reduce((sum, { value }) => sum + value, 0) : Number.NaN;
}
