import type { Geometry } from "@nearfield/common";
import { Model, type Runtime } from "@nearfield/native";

/** The model of an exact scan, which needs no training. */
export async function flatModel(runtime: Runtime, { dimension, metric }: Geometry): Promise<Model> {
  const nothing = { count: 0, dimension, vectors: new Float32Array() };
  return Model.load(
    runtime,
    await Model.train(runtime, nothing, { spec: "Flat", metric, seed: 0 }),
  );
}
