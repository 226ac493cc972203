export { HEARTBEAT_INTERVAL_MS, Membership, type SearcherEntry } from "./membership.ts";
export { placeShards, type ShardPlacement } from "./placement.ts";
