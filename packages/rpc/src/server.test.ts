import { once } from "node:events";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Client, credentials, type MethodDefinition, type ServiceDefinition } from "@grpc/grpc-js";
import { loadFileDescriptorSetFromBuffer, loadSync } from "@grpc/proto-loader";
import { v1 } from "@nearfield/proto";
import { service as health } from "grpc-health-check";
import { expect, onTestFinished, test } from "vitest";
import { openClusterGate } from "./gates.ts";
import { createLogger } from "./logger.ts";
import { startRpcServer } from "./server.ts";

const SERVICE = "nearfield.v1.NearfieldService";
const log = createLogger("test");
const options = {
  definition: v1.NearfieldServiceService,
  implementation: {},
  gate: openClusterGate({}, log),
};

async function start() {
  const server = await startRpcServer(
    { listen: "127.0.0.1:0", httpListen: "127.0.0.1:0", log },
    options,
  );
  const client = new Client(server.address, credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
  });
  onTestFinished(() => {
    client.close();
    return server.stop(0);
  });
  /** The first answer of any kind of call. */
  const ask = async (method: MethodDefinition<object, object> | undefined, request: object) => {
    if (!method) throw new Error("there is no such method");
    const { path, requestSerialize, responseDeserialize } = method;
    const call = client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize);
    call.on("error", () => {}).end(request);
    return (await once(call, "data"))[0];
  };
  return { server, ask };
}

function reflectionMethod() {
  const build = dirname(createRequire(import.meta.url).resolve("@grpc/reflection"));
  const types = loadSync(join(build, "../proto/grpc/reflection/v1/reflection.proto"));
  return (types["grpc.reflection.v1.ServerReflection"] as ServiceDefinition).ServerReflectionInfo;
}

test.each(["", SERVICE])("the health of %j follows the server's", async (service) => {
  const { server, ask } = await start();
  expect(await ask(health.Check, { service })).toEqual({ status: "NOT_SERVING" });
  server.setServing(true);
  expect(await ask(health.Check, { service })).toEqual({ status: "SERVING" });
});

test("so does /readyz, while /healthz is well throughout", async () => {
  const { server } = await start();
  const statuses = () =>
    Promise.all(
      ["healthz", "readyz"].map(
        async (path) => (await fetch(`http://${server.httpAddress}/${path}`)).status,
      ),
    );
  expect(await statuses()).toEqual([200, 503]);
  server.setServing(true);
  expect(await statuses()).toEqual([200, 200]);
});

test("reflection lists just the services that are served", async () => {
  const { ask } = await start();
  const { listServicesResponse } = await ask(reflectionMethod(), { listServices: "*" });
  expect(listServicesResponse.service).toEqual([
    { name: SERVICE },
    { name: "grpc.health.v1.Health" },
  ]);
});

test("reflection gives a client all that it needs to make a request", async () => {
  const { ask } = await start();
  const answer = await ask(reflectionMethod(), { fileContainingSymbol: SERVICE });
  const set = new BinaryWriter();
  for (const file of answer.fileDescriptorResponse.fileDescriptorProto) {
    set.tag(1, WireType.LengthDelimited).bytes(file);
  }
  const types = loadFileDescriptorSetFromBuffer(Buffer.from(set.finish()));
  const request = { collection: "c", k: 3, queries: { dimension: 2 } };
  const bytes = (types[SERVICE] as ServiceDefinition).Search?.requestSerialize(request);
  expect(v1.SearchRequest.decode(bytes ?? Buffer.of())).toMatchObject(request);
});

test("an address that is taken is refused with the cure", async () => {
  const { server } = await start();
  await expect(startRpcServer({ listen: server.address, log }, options)).rejects.toThrow(
    "--listen",
  );
});

test.each(["listen", "httpListen"])(
  "%s beyond loopback is refused before anything is bound",
  async (setting) => {
    // There is no such port, so not even a broken guard would bind it.
    const config = { listen: "127.0.0.1:0", log, [setting]: "0.0.0.0:99999" };
    await expect(startRpcServer(config, options)).rejects.toThrow("is beyond loopback");
  },
);
