export { HEARTBEAT_INTERVAL_MS, Membership, type SearcherEntry } from "./membership.ts";
export { openEnvironment } from "./metered-environment.ts";
export { layoutOf, placeShards, type ShardPlacement } from "./placement.ts";
export { type NodeStatus, RollCall, watchProcess } from "./roll-call.ts";
