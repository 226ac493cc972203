export {
  describeMachine,
  findGpus,
  RotationLearner,
  type RotationLearnerOptions,
  type RotationUpdateOptions,
  type SquareMatrix,
} from "@nearfield/native";
export { openVectors } from "./build/input-file.ts";
// For the services, which put the engine together in other ways.
export { InProcessRunner, type JobRunner, type Step, Suspended } from "./build/job-runner.ts";
export { type NeighbourProgress, streamNeighbours } from "./build/stream-neighbours.ts";
export { runTask, type Task } from "./build/tasks.ts";
export {
  exists,
  listCollectionNames,
  readCommit,
  readHead,
  type Version,
} from "./catalog/catalog.ts";
export { liveRowsOf, type Manifest } from "./catalog/manifest.ts";
export { ModelCache } from "./catalog/model-cache.ts";
export { type MaskEntry, openSegments, readMask } from "./catalog/open-index.ts";
export { EngineDatabase, type Surveyed } from "./database.ts";
export {
  closeEnvironment,
  createEnvironment,
  type Environment,
} from "./environment.ts";
export { advanceJob, endJob } from "./jobs/advance-job.ts";
export { InProcessDriver, type JobDriver } from "./jobs/job-driver.ts";
export { JobList, type JobRecord, readJob } from "./jobs/job-record.ts";
export type { LogEntry } from "./log/log-entry.ts";
export { hideTouched, LogView } from "./log/log-view.ts";
export { readLogRange, type Snapshot } from "./log/snapshot.ts";
export { type OpenOptions, open, openEmbedded } from "./open.ts";
export { classifyInPieces } from "./query/classify.ts";
export { addCounts, combineRows } from "./query/combine-rows.ts";
export { LocalShards } from "./query/local-shards.ts";
export type { PinnedCollection } from "./query/pinned-collection.ts";
export { PIECE_HITS, searchPieces } from "./query/search-pieces.ts";
export type { ShardRequest, ShardScope, ShardTransport } from "./query/shard-transport.ts";
export { clusterRows } from "./radius/cluster-rows.ts";
export { joinIds, joinRows, pickRows, sliceRows, toIdArray } from "./row-batches.ts";
export { SharedResource } from "./shared-resource.ts";
