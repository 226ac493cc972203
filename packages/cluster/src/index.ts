export { HEARTBEAT_INTERVAL_MS, Membership, type SearcherEntry } from "./membership.ts";
export { layoutOf, placeShards, type ShardPlacement } from "./placement.ts";
