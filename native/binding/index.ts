export type {
  CellRange,
  Centroids,
  FanOutRequest,
  MergedSegment,
  PartialHits,
  PartialTally,
  Probes,
  RowCount,
  SearchParams,
  SegmentFacts,
  SegmentSource,
  SpecTraits,
  Spectrum,
} from "./addon.ts";
export {
  CHANNELS,
  type Channel,
  decodeGraphPage,
  descendInMemory,
  freeBytes,
  type GraphPlan,
  GraphStage,
  type StageFacts,
  type StageName,
  type StageOutput,
  type StageSpec,
} from "./descent.ts";
export { BadRowError, namingRows } from "./errors.ts";
export { GENERATED_DIMENSION, generateRows } from "./generated-rows.ts";
export { LoneSearch } from "./lone-search.ts";
export { describeSpec, Model, type Run } from "./model.ts";
export type { Within } from "./radius-calls.ts";
export {
  RotationLearner,
  type RotationLearnerOptions,
  type RotationUpdateOptions,
  type SquareMatrix,
} from "./rotation-learner.ts";
export { describeMachine, findGpus, Runtime } from "./runtime.ts";
export {
  type Derivation,
  type RowQuery,
  type ScanRequest,
  SegmentSet,
  type StoredRows,
} from "./segment-set.ts";
export { overdueTurn } from "./short-calls.ts";
