import { isIP } from "node:net";
import { checkServerIdentity, createSecureContext, type SecureContext } from "node:tls";
import { type ChannelCredentials, type ChannelOptions, credentials, Metadata } from "@grpc/grpc-js";
import { invalid, messageOf } from "@nearfield/common";
import { REQUEST_ID_HEADER } from "@nearfield/proto";
import type { ConnectOptions, TlsOptions } from "./connect-options.ts";

/** What a header can hold. */
const PRINTABLE = /^[!-~]{1,1024}$/;

export function channelSecurity(
  host: string,
  tls: ConnectOptions["tls"],
): [ChannelCredentials, ChannelOptions] {
  if (!tls) return [credentials.createInsecure(), {}];
  if (tls !== true && typeof tls !== "object") throw invalid("tls must be true or an object");
  const given: TlsOptions = tls === true ? {} : tls;
  const name = given.serverName ?? host.replace(/^\[|\]$/g, "");
  return [
    credentials.createFromSecureContext(secureContextOf(given), {
      checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
    }),
    // grpc-js always announces a name, and TLS does not allow an address there.
    { "grpc.ssl_target_name_override": isIP(name) ? "nearfield" : name },
  ];
}

function secureContextOf(given: TlsOptions): SecureContext {
  const [ca, cert, key] = (["ca", "cert", "key"] as const).map((name) => toPem(name, given[name]));
  if ((cert === undefined) !== (key === undefined)) {
    throw invalid("a client certificate needs its key; give both or neither");
  }
  try {
    return createSecureContext({ ca, cert, key });
  } catch (error) {
    throw invalid(`the client certificate and its key cannot be used: ${messageOf(error)}`);
  }
}

function toPem(name: string, given: string | Uint8Array | undefined): string | undefined {
  if (given === undefined) return undefined;
  const text = given instanceof Uint8Array ? Buffer.from(given).toString() : given;
  if (typeof text === "string" && text.includes("-----BEGIN ")) return text;
  throw invalid(`tls.${name} is not PEM text; give the contents of a PEM file, and not its path`);
}

/** Makes the headers of each call. No error repeats the key, as gRPC's own would. */
export function headerSource({ apiKey, requestId }: ConnectOptions): () => Metadata {
  const given = apiKey ?? process.env.NEARFIELD_API_KEY ?? "";
  const key = typeof given === "string" ? given.trim() : undefined;
  if (key === undefined || (key !== "" && !PRINTABLE.test(key))) {
    throw invalid(
      'the API key is not one word of ASCII; give it as "nearfield keys add" printed it',
    );
  }
  return () => {
    const metadata = new Metadata();
    if (key) metadata.set("authorization", `Bearer ${key}`);
    const id = requestId?.();
    if (id && PRINTABLE.test(id)) metadata.set(REQUEST_ID_HEADER, id);
    return metadata;
  };
}
