import type { Metric } from "@nearfield/common";
import { type DatasetName, loadDataset } from "../datasets.ts";
import { printLines } from "../toolkit.ts";

export interface DataFlags {
  dataset: DatasetName[];
  metric?: Metric[];
}

export async function prepareData(flags: DataFlags, signal: AbortSignal): Promise<boolean> {
  for (const name of flags.dataset) {
    for (const wanted of flags.metric ?? [undefined]) {
      const { metric, files } = await loadDataset(name, signal, wanted);
      await printLines([`${name}, ${metric}: ${files.base}`]);
    }
  }
  return true;
}
