import { hasCode, invalid, type Metric } from "@nearfield/common";
import { openVectors } from "@nearfield/engine";
import { readNeighbours, readWhole, toFloat32 } from "@nearfield/formats";
import { type Base, describeBase } from "./base.ts";
import { openBytes } from "./datasets/data-folder.ts";
import type { Queries } from "./queries.ts";
import type { TruthFile } from "./truth.ts";

const HDF5_NAME = /\.(hdf5|h5)$/i;

export interface InputNames {
  base: string;
  rows?: number;
  queries?: string;
  truth?: string;
  train?: string;
  metric?: Metric;
  k: number;
}

export interface Inputs {
  base: Base;
  train?: Base;
  metric: Metric;
  queries: Queries;
  truthFile?: TruthFile;
}

export async function readQueries(name: string): Promise<Queries> {
  const file = await openVectors(name, { role: "queries", attributes: false });
  const { count, dimension, vectors } = await readWhole(file);
  if (count === 0) throw invalid(`${name} has no queries; give a file with at least one`);
  return {
    count,
    dimension,
    vectors: vectors instanceof Uint16Array ? toFloat32(vectors) : vectors,
  };
}

async function readTruth(path: string): Promise<TruthFile> {
  return { path, ...(await readNeighbours(await openBytes(path))) };
}

/** The neighbours inside an ann-benchmarks file. Exact search stands in for any that cannot serve. */
async function readOwnTruth(base: string, k: number): Promise<TruthFile | undefined> {
  try {
    const truth = await readTruth(base);
    return truth.k >= k ? truth : undefined;
  } catch (error) {
    if (hasCode(error, "invalid_argument")) return undefined;
    throw error;
  }
}

/** Reads all but the base's rows, so that most mistakes show before the import. */
export async function readInputs(names: InputNames): Promise<Inputs> {
  if (names.queries === undefined && !HDF5_NAME.test(names.base)) {
    throw invalid(
      `${names.base} is not an ann-benchmarks HDF5 file, so it holds no queries; give --queries`,
    );
  }
  const base = await describeBase(names.base, names.rows);
  const train = names.train === undefined ? undefined : await describeBase(names.train);
  const queriesName = names.queries ?? base.name;
  const queries = await readQueries(queriesName);
  if (queries.dimension !== base.dimension) {
    const problem = `${queriesName} has dimension ${queries.dimension}, but ${base.name} has ${base.dimension}`;
    throw invalid(`${problem}; give queries of the same kind as the base`);
  }

  const ownMetric = base.metric ?? "l2";
  const inputs = { base, train, metric: names.metric ?? ownMetric, queries };
  if (names.truth !== undefined) return { ...inputs, truthFile: await readTruth(names.truth) };
  const ownTruthApplies =
    names.queries === undefined && names.rows === undefined && inputs.metric === ownMetric;
  return ownTruthApplies
    ? { ...inputs, truthFile: await readOwnTruth(base.name, names.k) }
    : inputs;
}
