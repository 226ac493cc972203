import { type Geometry, rowLengthOf } from "@nearfield/common";
import { Model, type Runtime } from "@nearfield/native";

/** The model of an exact scan, which needs no training. */
export async function flatModel(runtime: Runtime, geometry: Geometry): Promise<Model> {
  const nothing = { count: 0, dimension: rowLengthOf(geometry), vectors: new Float32Array() };
  return Model.load(
    runtime,
    await Model.train(runtime, nothing, { ...geometry, spec: "Flat", seed: 0 }),
  );
}
