import {
  checkChoice,
  checkInteger,
  invalid,
  MAX_THREADS,
  OpenCalls,
  show,
  toVectorArray,
  type VectorArray,
  type Vectors,
} from "@nearfield/common";
import { addon, type Handle } from "./addon.ts";
import { namingRows, translatingErrors } from "./errors.ts";
import { Runtime } from "./runtime.ts";

/** A matrix of dimension × dimension values, row after row. */
export type SquareMatrix = Float64Array | Float32Array | readonly number[];

export interface RotationLearnerOptions {
  /** At most 4,096. */
  dimension: number;
  /** Of the product quantizer, as in `PQ16`. */
  subspaces: number;
  /** In each subspace. Default: 256. `PQ64x4fs` has 16. */
  codewords?: number;
  /**
   * How a step pairs the axes: at random, by falling slope (the default), or for the steepest
   * descent of all, which is cubic in the dimension and allows at most 1,024.
   */
  pairs?: "random" | "greedy" | "steepest";
  /** Earlier batches count in an update for about this many vectors in all. Default: 8,192. */
  memoryRows?: number;
  /** The orthogonal matrix to start from. Default: the identity. */
  rotation?: SquareMatrix;
  seed?: number;
  /** Default: all processors. */
  threads?: number;
}

export interface RotationUpdateOptions {
  /** Default: 5. With 0, only the codewords move. */
  steps?: number;
  /**
   * Turns each pair by this times its slope, or by less if the error would rise. About 0.2 over the
   * variance of a coordinate suits. Default: each pair turns by its best angle.
   */
  rate?: number;
}

/** In the order of `PairChoice`. */
const PAIRS = ["random", "greedy", "steepest"] as const;
const MOST_DIMENSIONS = 4096;
const MOST_STEPS = 10_000;
const MOST_RATE = 1e100;

/**
 * Learns a rotation R, under which a row vector x becomes xR, together with a product quantizer, by
 * Givens coordinate descent. Vectors are flat and row-major, and must stay unchanged until their
 * call settles. Calls run off the event loop, in the order in which they are made.
 */
export class RotationLearner {
  readonly dimension: number;
  readonly #learner: Handle<"learner">;
  readonly #runtime: Runtime;
  readonly #calls = new OpenCalls("the rotation learner");
  #last: Promise<unknown> = Promise.resolve();

  constructor(options: RotationLearnerOptions) {
    if (typeof options !== "object" || options === null) {
      throw invalid("a rotation learner needs options with a dimension and subspaces");
    }
    const { codewords = 256, pairs = "greedy", memoryRows = 8192, seed = 0, threads } = options;
    this.dimension = checkInteger("dimension", options.dimension, 1, MOST_DIMENSIONS);
    if (threads !== undefined) checkInteger("threads", threads, 1, MAX_THREADS);
    const setup = {
      dimension: this.dimension,
      subspaces: checkInteger("subspaces", options.subspaces, 1, this.dimension),
      codewords: checkInteger("codewords", codewords, 2, 256),
      pairs: PAIRS.indexOf(checkChoice("pairs", pairs, PAIRS)),
      memoryRows: checkInteger("memoryRows", memoryRows, 0, Number.MAX_SAFE_INTEGER),
      seed: checkInteger("seed", seed, 0, Number.MAX_SAFE_INTEGER),
      rotation:
        options.rotation === undefined ? undefined : toDoubles("rotation", options.rotation),
    };
    this.#learner = translatingErrors(() => addon().createLearner(setup));
    this.#runtime = new Runtime(threads);
  }

  /**
   * Moves the codewords towards a batch, and turns R to lessen the quantization error. Resolves with
   * the batch's mean squared error before that. The first batch needs a vector for each codeword.
   */
  update(vectors: Vectors, options: RotationUpdateOptions = {}): Promise<number> {
    return this.#inTurn((learner) => {
      const steps = checkInteger("steps", options.steps ?? 5, 0, MOST_STEPS);
      const rate = options.rate === undefined ? 0 : checkRate(options.rate);
      const batch = this.#toBatch(vectors);
      return this.#runtime.call("updateLearner", { learner, vectors: batch, steps, rate });
    });
  }

  /** One step against the derivative of any loss by R. A pair turns by `rate` × its slope / √2. */
  step(gradient: SquareMatrix, rate: number): Promise<void> {
    return this.#inTurn((learner) =>
      this.#runtime.call("stepLearner", {
        learner,
        gradient: toDoubles("gradient", gradient),
        rate: checkRate(rate),
      }),
    );
  }

  /**
   * The derivative by R of a batch's mean squared error, for `step`. `upstream` adds a loss of your
   * own: it is the derivative of that loss by what `quantize` gives for the same batch.
   */
  gradient(vectors: Vectors, upstream?: Vectors): Promise<Float64Array> {
    return this.#inTurn((learner) => {
      const batch = this.#toBatch(vectors);
      const given = upstream === undefined ? new Float32Array() : toVectorArray(upstream);
      if (upstream !== undefined && given.length !== batch.length) {
        throw invalid(`upstream has ${given.length} values, but the vectors have ${batch.length}`);
      }
      const count = batch.length / this.dimension;
      return namingRows(
        this.#runtime.call("learnerGradient", { learner, vectors: batch, upstream: given }),
        (row) => (row < count ? `vector ${row}` : `row ${row - count} of upstream`),
      );
    });
  }

  /** The vectors after they are rotated, quantized and rotated back. */
  quantize(vectors: Vectors): Promise<Float32Array> {
    return this.#inTurn((learner) =>
      this.#runtime.call("quantizeRotated", { learner, vectors: this.#toVectors(vectors) }),
    );
  }

  /** The vectors times R. That changes no distance, so rows and queries can be indexed like this. */
  rotate(vectors: Vectors): Promise<Float32Array> {
    return this.#inTurn((learner) =>
      this.#runtime.call("rotateVectors", { learner, vectors: this.#toVectors(vectors) }),
    );
  }

  /** A copy of R, which another learner can start from. */
  rotation(): Promise<Float64Array> {
    return this.#inTurn((learner) => this.#runtime.call("learnedRotation", { learner }));
  }

  /** Waits for the calls under way, and releases the threads and the matrices. */
  close(): Promise<void> {
    return this.#calls.close(() => {
      this.#runtime.close();
      addon().closeLearner({ learner: this.#learner });
    });
  }

  #inTurn<T>(call: (learner: Handle<"learner">) => Promise<T>): Promise<T> {
    return this.#calls.run(() => {
      const result = this.#last.then(() => call(this.#learner));
      this.#last = result.catch(() => {});
      return namingRows(result, (row) => `vector ${row}`);
    });
  }

  #toVectors(values: Vectors): VectorArray {
    const vectors = toVectorArray(values);
    if (vectors.length % this.dimension === 0) return vectors;
    throw invalid(
      `the vectors have ${vectors.length} values, which is no multiple of the dimension, ${this.dimension}`,
    );
  }

  #toBatch(values: Vectors): VectorArray {
    const vectors = this.#toVectors(values);
    if (vectors.length === 0) throw invalid("a batch needs at least one vector");
    return vectors;
  }
}

function toDoubles(name: string, values: SquareMatrix): Float64Array {
  if (values instanceof Float64Array) return values;
  const areNumbers = Array.isArray(values) && values.every((value) => typeof value === "number");
  if (areNumbers || values instanceof Float32Array) return Float64Array.from(values);
  throw invalid(`the ${name} must be a Float64Array, a Float32Array or a flat array of numbers`);
}

function checkRate(rate: unknown): number {
  if (typeof rate === "number" && rate > 0 && rate <= MOST_RATE) return rate;
  throw invalid(`rate is ${show(rate)}; it must be above 0 and at most ${MOST_RATE}`);
}
