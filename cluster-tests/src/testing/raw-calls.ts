import {
  type ChannelCredentials,
  Client,
  Metadata,
  type MethodDefinition,
  type StatusObject,
  status,
} from "@grpc/grpc-js";
import { onTestFinished } from "vitest";

export interface Ending {
  /** Such as "OK". */
  code: string;
  details: string;
  trailers: Metadata;
}

/** Sends one message to a method of any kind, and tells how the call ended. It checks nothing. */
export function rawCaller(address: string, credentials: ChannelCredentials, serverName?: string) {
  const client = new Client(address, credentials, {
    "grpc.enable_http_proxy": 0,
    "grpc.use_local_subchannel_pool": 1,
    ...(serverName && { "grpc.ssl_target_name_override": serverName }),
  });
  onTestFinished(() => client.close());
  const asItIs = (bytes: Buffer): Buffer => bytes;
  return (
    { path }: Pick<MethodDefinition<never, unknown>, "path">,
    message: Uint8Array,
    headers: Record<string, string> = {},
  ): Promise<Ending> =>
    new Promise((resolve) => {
      const metadata = Metadata.fromHttp2Headers(headers);
      const call = client.makeBidiStreamRequest(path, asItIs, asItIs, metadata);
      call.on("error", () => {});
      call.on("status", ({ code, details, metadata: trailers }: StatusObject) =>
        resolve({ code: status[code], details, trailers }),
      );
      call.resume().end(Buffer.from(message.buffer, message.byteOffset, message.length));
    });
}
