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
  const files = new Map([[join(folder, `${name}.json`), `${JSON.stringify(results, null, 2)}\n`]]);
  if (plot) files.set(join(folder, `${name}.svg`), renderPlot(plot));
  await mkdir(folder, { recursive: true });
  for (const [path, content] of files) await writeFile(path, content);
  return [...files.keys()];
}
