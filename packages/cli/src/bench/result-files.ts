import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type Plot, renderPlot } from "./plot.ts";

/** Writes `name.json`, and `name.svg` when there is a plot. Returns their paths. */
export async function writeResults(
  folder: string,
  name: string,
  results: object,
  plot?: Plot,
): Promise<string[]> {
  const path = join(folder, `${name}.json`);
  await mkdir(folder, { recursive: true });
  await writeFile(path, `${JSON.stringify(results, null, 2)}\n`);
  return plot ? [path, await writePlot(folder, name, plot)] : [path];
}

export async function writePlot(folder: string, name: string, plot: Plot): Promise<string> {
  const path = join(folder, `${name}.svg`);
  await writeFile(path, renderPlot(plot));
  return path;
}
