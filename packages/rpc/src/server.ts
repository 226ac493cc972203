import { X509Certificate } from "node:crypto";
import {
  Server,
  ServerCredentials,
  type ServiceDefinition,
  type UntypedServiceImplementation,
} from "@grpc/grpc-js";
import { MAX_MESSAGE_BYTES } from "@nearfield/common";
import { TRANSPORT_OPTIONS } from "@nearfield/proto";
import { HealthImplementation } from "grpc-health-check";
import { withBoundedDecoding } from "./bounded-decoding.ts";
import type { Gate } from "./gates.ts";
import { cannotListen } from "./http.ts";
import { createInterceptor } from "./interceptor.ts";
import { Metrics } from "./metrics.ts";
import { checkMonitorAddress, startMonitor } from "./monitor.ts";
import { addReflection, serviceNameOf } from "./reflection.ts";
import type { ListenerConfig } from "./service.ts";
import { ReloadingCredentials, type TlsFiles } from "./tls.ts";

export interface RpcOptions {
  definition: ServiceDefinition;
  implementation: UntypedServiceImplementation;
  /** The server closes it. */
  gate: Gate;
  /** The server adds its own to these. */
  metrics?: Metrics;
  /** The certificates with which this service calls others, for the metrics. */
  clientTls?: TlsFiles;
  /** −1 for no limit. Default: that of the public API. */
  maxMessageBytes?: number;
}

export interface RpcServer {
  address: string;
  /** Of the probes and the metrics, if `httpListen` was given. */
  httpAddress?: string;
  /** What health checks and `/readyz` are told. It starts as not serving. */
  setServing(serving: boolean): void;
  /** Takes no new calls, and cuts off those that are still open after `graceMs`. */
  stop(graceMs: number): Promise<void>;
}

export async function startRpcServer(
  config: ListenerConfig,
  options: RpcOptions,
): Promise<RpcServer> {
  const { definition, implementation, gate, metrics = new Metrics() } = options;
  const { maxMessageBytes = MAX_MESSAGE_BYTES } = options;
  const server = new Server({
    ...TRANSPORT_OPTIONS,
    "grpc.max_receive_message_length": maxMessageBytes,
    "grpc.max_send_message_length": maxMessageBytes,
    interceptors: [createInterceptor(gate, config.log, metrics)],
  });
  server.addService(withBoundedDecoding(definition), implementation);
  const serviceName = serviceNameOf(definition);
  addReflection(server, serviceName);
  const health = new HealthImplementation();
  let isServing = false;
  const setServing = (serving: boolean): void => {
    isServing = serving;
    for (const name of ["", serviceName])
      health.setStatus(name, serving ? "SERVING" : "NOT_SERVING");
  };
  setServing(false);
  health.addToServer(server);
  const { role = "", version = "" } = config;
  metrics.gauge("info", "Always 1", () => [[{ role, version }, 1] as const], ["role", "version"]);
  metrics.gauge("ready", "1 if /readyz says so", () => Number(isServing));
  addCredentialMetrics(metrics, options);

  try {
    gate.checkAddress(config.listen);
    checkMonitorAddress(config);
    const address = await bind(server, config.listen, gate.tls);
    const monitor = await startMonitor(config, metrics, () => isServing);
    return {
      address,
      httpAddress: monitor?.address,
      setServing,
      async stop(graceMs) {
        setServing(false);
        // Not `forceShutdown`, which finds no connection to cut while channelz is off.
        server.drain(address, graceMs);
        await new Promise((resolve) => server.tryShutdown(resolve));
        monitor?.close();
        gate.close();
      },
    };
  } catch (error) {
    server.forceShutdown();
    gate.close();
    throw error;
  }
}

function bind(server: Server, listen: string, tls: TlsFiles | undefined): Promise<string> {
  const credentials = tls ? new ReloadingCredentials(tls) : ServerCredentials.createInsecure();
  return new Promise((resolve, reject) => {
    server.bindAsync(listen, credentials, (cause, port) => {
      if (cause) reject(cannotListen(listen, "--listen", cause));
      else resolve(listen.replace(/:\d+$/, `:${port}`));
    });
  });
}

function addCredentialMetrics(metrics: Metrics, { gate, clientTls }: RpcOptions): void {
  const certificates = Object.entries({ cluster: clientTls, [gate.listener]: gate.tls });
  const expiryOf = ({ current }: TlsFiles): number =>
    Date.parse(new X509Certificate(current.cert).validTo) / 1000;
  metrics.gauge(
    "certificate_expiry_timestamp_seconds",
    "When a certificate in use expires",
    () => certificates.flatMap(([use, tls]) => (tls ? [[{ use }, expiryOf(tls)] as const] : [])),
    ["use"],
  );
  metrics.gauge(
    "credentials_stale",
    "1 while a changed key file or certificate cannot be used",
    () => Number([gate.keys, gate.tls, clientTls].some((files) => files?.isStale)),
  );
}
