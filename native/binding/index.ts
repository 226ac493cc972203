export type { SearchParams, SegmentFacts, SegmentSource, SpecTraits } from "./addon.ts";
export { namingRows } from "./errors.ts";
export { describeSpec, Model } from "./model.ts";
export { packIds, unpackIds } from "./packed-ids.ts";
export { describeMachine, Runtime } from "./runtime.ts";
export { type ScanRequest, SegmentSet, type StoredRows } from "./segment-set.ts";
