import { Client } from "@grpc/grpc-js";
import { MAX_MESSAGE_BYTES } from "@nearfield/common";
import { TRANSPORT_OPTIONS } from "@nearfield/proto";
import { type ConnectOptions, hostOf } from "./connect-options.ts";
import { channelSecurity } from "./credentials.ts";

/** It connects on the first call, and keeps the process alive only while calls are open. */
export function createClient(address: string, tls: ConnectOptions["tls"]): Client {
  const isLocal = /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/i.test(hostOf(address));
  const [credentials, naming] = channelSecurity(hostOf(address), tls);
  return new Client(`dns:${address}`, credentials, {
    ...TRANSPORT_OPTIONS,
    ...naming,
    "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
    "grpc.max_send_message_length": MAX_MESSAGE_BYTES,
    "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
    "grpc.service_config_disable_resolution": 1,
    "grpc.dns_min_time_between_resolutions_ms": 2000,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    // A shared connection would bring its back-off to a new channel.
    "grpc.use_local_subchannel_pool": 1,
    // Retries are ours, as they depend on a trailer and resume streams.
    "grpc.enable_retries": 0,
    "grpc.enable_http_proxy": isLocal ? 0 : 1,
  });
}
