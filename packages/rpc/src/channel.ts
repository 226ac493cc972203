import type { ChannelOptions } from "@grpc/grpc-js";
import { TRANSPORT_OPTIONS } from "@nearfield/proto";

/** For calls from one service to another, whose sender keeps its messages to a sensible size. */
export const INTERNAL_CHANNEL: ChannelOptions = {
  ...TRANSPORT_OPTIONS,
  "grpc.max_receive_message_length": -1,
  "grpc.max_send_message_length": -1,
  "grpc.enable_retries": 0,
  "grpc.enable_http_proxy": 0,
  // A shared connection would bring its back-off, of up to two minutes, to a new channel.
  "grpc.use_local_subchannel_pool": 1,
};
