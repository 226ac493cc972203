import {
  Server,
  ServerCredentials,
  type ServiceDefinition,
  type UntypedServiceImplementation,
} from "@grpc/grpc-js";
import { MAX_MESSAGE_BYTES, messageOf, NearfieldError } from "@nearfield/common";
import { TRANSPORT_OPTIONS } from "@nearfield/proto";
import { HealthImplementation } from "grpc-health-check";
import { addReflection, serviceNameOf } from "./reflection.ts";

export interface RpcOptions {
  listen: string;
  definition: ServiceDefinition;
  implementation: UntypedServiceImplementation;
  /** −1 for no limit. Default: that of the public API. */
  maxMessageBytes?: number;
}

export interface RpcServer {
  address: string;
  /** What health checks are told. It starts as not serving. */
  setServing(serving: boolean): void;
  /** Takes no new calls, and cuts off those that are still open after `graceMs`. */
  stop(graceMs: number): Promise<void>;
}

export async function startRpcServer(options: RpcOptions): Promise<RpcServer> {
  const { listen, definition, implementation, maxMessageBytes = MAX_MESSAGE_BYTES } = options;
  const server = new Server({
    ...TRANSPORT_OPTIONS,
    "grpc.max_receive_message_length": maxMessageBytes,
    "grpc.max_send_message_length": maxMessageBytes,
  });
  server.addService(definition, implementation);
  const serviceName = serviceNameOf(definition);
  addReflection(server, serviceName);
  const health = new HealthImplementation();
  const setServing = (serving: boolean): void => {
    for (const name of ["", serviceName])
      health.setStatus(name, serving ? "SERVING" : "NOT_SERVING");
  };
  setServing(false);
  health.addToServer(server);
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync(listen, ServerCredentials.createInsecure(), (cause, bound) => {
      if (!cause) return resolve(bound);
      const message = `cannot listen on ${listen} (${messageOf(cause)}); choose another with --listen`;
      reject(new NearfieldError("failed_precondition", message, { cause }));
    });
  });
  return {
    address: listen.replace(/:\d+$/, `:${port}`),
    setServing,
    async stop(graceMs) {
      setServing(false);
      const cutOff = setTimeout(() => server.forceShutdown(), graceMs);
      await new Promise((resolve) => server.tryShutdown(resolve));
      clearTimeout(cutOff);
    },
  };
}
