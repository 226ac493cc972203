import { freePorts, LOOPBACK } from "./ports.ts";
import { accessTo, CREDENTIAL_VARIABLES, type S3Server } from "./s3-access.ts";
import { installedCommand, retryingTakenPorts, startServer } from "./server-process.ts";

/** Each has an HTTP port and a gRPC port. The first is the one that clients use. */
const PORT_FLAGS = ["s3", "master", "volume", "filer"].flatMap((part) => [
  `-${part}.port`,
  `-${part}.port.grpc`,
]);

const FLAGS = [
  "-dir=.",
  `-ip=${LOOPBACK}`,
  `-ip.bind=${LOOPBACK}`,
  "-master.telemetry=false",
  "-s3",
  "-s3.port.iceberg=0",
  "-s3.port.lance=0",
  "-s3.localSocket=s3.sock",
  "-filer.localSocket=filer.sock",
  // As on AWS, a write to a missing bucket fails.
  "-s3.autoCreateBucket=false",
  // Every bucket takes volumes of its own, which are files that start empty.
  "-volume.max=10000",
  "-master.volumeSizeLimitMB=4096",
];

/** A real S3 server, SeaweedFS, that holds as much as the temporary folder's disk does. */
export async function startS3(): Promise<S3Server> {
  const command = await installedCommand("s3");
  return retryingTakenPorts(async () => {
    const ports = await freePorts(PORT_FLAGS.length);
    const access = accessTo(`http://${LOOPBACK}:${ports[0]}`);
    const { stop } = await startServer({
      command,
      args: ["server", ...FLAGS, ...PORT_FLAGS.map((flag, i) => `${flag}=${ports[i]}`)],
      env: {
        ...CREDENTIAL_VARIABLES,
        AWS_EC2_METADATA_DISABLED: "true",
        GOGC: "400",
        WEED_MASTER_VOLUME_GROWTH_COPY_1: "1",
      },
      // It answers before it has anywhere to keep bytes.
      check: async () => access.put(await access.createBucket(), "ready", Uint8Array.of(1)),
    });
    return { ...access, stop };
  });
}
