// The functions of rotations.cc.

import type { VectorArray } from "@nearfield/common";
import type { Handle } from "./addon.ts";

interface OfLearner {
  learner: Handle<"learner">;
}
interface OfVectors extends OfLearner {
  vectors: VectorArray;
}

export interface RotationCalls {
  /** A `rate` of 0 asks for the best angles. */
  updateLearner: [OfVectors & { steps: number; rate: number }, number];
  stepLearner: [OfLearner & { gradient: Float64Array; rate: number }, undefined];
  /** The rows of `upstream`, which may have none, are numbered after the vectors. */
  learnerGradient: [OfVectors & { upstream: VectorArray }, Float64Array];
  quantizeRotated: [OfVectors, Float32Array];
  rotateVectors: [OfVectors, Float32Array];
  learnedRotation: [OfLearner, Float64Array];
}

export interface RotationFunctions {
  createLearner(args: {
    dimension: number;
    subspaces: number;
    codewords: number;
    /** A `PairChoice` of train/givens.h. */
    pairs: number;
    memoryRows: number;
    seed: number;
    rotation: Float64Array | undefined;
  }): Handle<"learner">;
  closeLearner(args: OfLearner): void;
}
