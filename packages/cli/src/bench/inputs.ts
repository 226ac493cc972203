import { hasCode, type Metric, NearfieldError } from "@nearfield/common";
import { openVectorFile, readNeighbours, readVectors, toFloat32 } from "@nearfield/formats";
import type { Queries } from "./queries.ts";
import type { TruthFile } from "./truth.ts";

const HDF5_NAME = /\.(hdf5|h5)$/i;

export interface InputFlags {
  base: string;
  queries?: string;
  truth?: string;
  metric?: Metric;
  k: number;
}

export interface Inputs {
  base: string;
  metric: Metric;
  queries: Queries;
  truthFile?: TruthFile;
}

export async function readQueries(path: string): Promise<Queries> {
  const { count, dimension, vectors } = await readVectors(path, { role: "queries" });
  if (count === 0) {
    throw new NearfieldError(
      "invalid_argument",
      `${path} has no queries; give a file with at least one`,
    );
  }
  return {
    count,
    dimension,
    vectors: vectors instanceof Uint16Array ? toFloat32(vectors) : vectors,
  };
}

async function readTruth(path: string): Promise<TruthFile> {
  return { path, ...(await readNeighbours(path)) };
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
export async function readInputs(flags: InputFlags): Promise<Inputs> {
  const { base, k } = flags;
  if (flags.queries === undefined && !HDF5_NAME.test(base)) {
    const message = `${base} is not an ann-benchmarks HDF5 file, so it holds no queries; give --queries`;
    throw new NearfieldError("invalid_argument", message);
  }
  const file = await openVectorFile(base, { attributes: false });
  await file.close();
  if (file.rowCount === 0 || file.dimension === 0) {
    throw new NearfieldError(
      "invalid_argument",
      `${base} has no rows; give a base with at least one`,
    );
  }

  const queriesPath = flags.queries ?? base;
  const queries = await readQueries(queriesPath);
  if (queries.dimension !== file.dimension) {
    const problem = `${queriesPath} has dimension ${queries.dimension}, but ${base} has ${file.dimension}`;
    throw new NearfieldError(
      "invalid_argument",
      `${problem}; give queries of the same kind as the base`,
    );
  }

  const ownMetric = file.metric ?? "l2";
  const inputs = { base, metric: flags.metric ?? ownMetric, queries };
  if (flags.truth !== undefined) return { ...inputs, truthFile: await readTruth(flags.truth) };
  const ownTruthApplies = flags.queries === undefined && inputs.metric === ownMetric;
  return ownTruthApplies ? { ...inputs, truthFile: await readOwnTruth(base, k) } : inputs;
}
