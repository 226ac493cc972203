import { createSecureContext } from "node:tls";
import { type ChannelCredentials, type ChannelOptions, credentials } from "@grpc/grpc-js";
import { TRANSPORT_OPTIONS } from "@nearfield/proto";
import { DEFAULT_CLUSTER_NAME, type TlsMaterial } from "./tls.ts";

/** For calls from one service to another, whose sender keeps its messages to a sensible size. */
const INTERNAL_CHANNEL: ChannelOptions = {
  ...TRANSPORT_OPTIONS,
  "grpc.max_receive_message_length": -1,
  "grpc.max_send_message_length": -1,
  "grpc.enable_retries": 0,
  "grpc.enable_http_proxy": 0,
  // A shared connection would bring its back-off, of up to two minutes, to a new channel.
  "grpc.use_local_subchannel_pool": 1,
};

/** What a gRPC client takes after the address. */
export type ChannelSettings = readonly [ChannelCredentials, ChannelOptions];

/** Services are reached at addresses that come and go, so all prove one name: the cluster's. */
export function internalChannel(
  tls?: TlsMaterial,
  clusterName = DEFAULT_CLUSTER_NAME,
): ChannelSettings {
  if (!tls) return [credentials.createInsecure(), INTERNAL_CHANNEL];
  return [
    credentials.createFromSecureContext(createSecureContext(tls)),
    { ...INTERNAL_CHANNEL, "grpc.ssl_target_name_override": clusterName },
  ];
}
