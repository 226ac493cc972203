import type { Server, ServiceDefinition } from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import { fileDescriptors } from "@nearfield/proto/descriptors";
import { service as health } from "grpc-health-check";

/** Such as "nearfield.v1.NearfieldService". */
export function serviceNameOf(definition: ServiceDefinition): string {
  return Object.values(definition)[0]?.path.split("/")[1] ?? "";
}

/** Describes the named service and the health service. It reads no .proto file of ours. */
export function addReflection(server: Server, serviceName: string): void {
  const services = [serviceName, serviceNameOf(health)];
  // The library takes the files from any type of a package that proto-loader has read.
  const type = health.Check?.requestType;
  if (!type) throw new Error("grpc-health-check has no Check method");
  const fileDescriptorProtos = [...fileDescriptors(), ...type.fileDescriptorProtos];
  new ReflectionService({ all: { ...type, fileDescriptorProtos } }, { services }).addToServer(
    server,
  );
}
