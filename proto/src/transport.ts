import type { ChannelOptions } from "@grpc/grpc-js";

/** A client may send it, and every answer has it as a trailer. */
export const REQUEST_ID_HEADER = "x-request-id";

/** What suits both ends of every connection. */
export const TRANSPORT_OPTIONS: ChannelOptions = {
  // Notices a peer that vanished, and keeps a quiet stream from being dropped by a load balancer.
  "grpc.keepalive_time_ms": 30_000,
  "grpc.keepalive_timeout_ms": 20_000,
  // With HTTP/2's default of 64 KiB, a batch would wait for a round trip after every 128 queries.
  "grpc-node.flow_control_window": 4 * 2 ** 20,
  "grpc.enable_channelz": 0,
};
