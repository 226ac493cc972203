import type { UntypedServiceImplementation } from "@grpc/grpc-js";
import { startServe } from "@nearfield/coordinator";
import { toWireCollection, v1 } from "@nearfield/proto";
import {
  createHandlers,
  createLogger,
  openApiGate,
  type RpcServer,
  startRpcServer,
} from "@nearfield/rpc";
import { onTestFinished } from "vitest";
import { type Connection, type ConnectOptions, connect } from "../index.ts";

const log = createLogger("test").child({}, { level: "silent" });
export const { unary, streaming, collecting } = createHandlers(log);

/** Everything here lasts as long as the running test. */
export async function serve(store: string, listen = "127.0.0.1:0") {
  // With metrics, so that every kind of index has its codes counted.
  const service = await startServe({ listen, httpListen: "127.0.0.1:0", store, threads: 2, log });
  onTestFinished(() => service.stop());
  return service;
}

export async function connectTo(address: string, options?: ConnectOptions): Promise<Connection> {
  const db = await connect(address, options);
  onTestFinished(() => db.close());
  return db;
}

export async function connectToServe(store: string): Promise<Connection> {
  return connectTo((await serve(store)).address);
}

export function wireCollection(snapshot: string): v1.Collection {
  return toWireCollection({
    name: "things",
    snapshot,
    count: 1,
    dimension: 1,
    metric: "l2",
    index: "Flat",
    requestedIndex: "auto",
    elementType: "float32",
    idType: "uint64",
    codesOnly: false,
    shards: 1,
    replicas: 1,
    segments: 1,
    attributes: [],
    backlog: 0,
    bytesPerVector: 4,
    storedBytes: 4,
    searchParams: [],
  });
}

/** A server with one collection of dimension 1, and the calls that a test gives it. */
export async function startScripted(calls: Partial<v1.NearfieldServiceServer>): Promise<RpcServer> {
  const implementation = {
    getCluster: unary(async () => ({ searchers: [], loads: [] })),
    getCollection: unary(async () => ({ collection: wireCollection("1.0") })),
    ...calls,
  } as UntypedServiceImplementation;
  const definition = v1.NearfieldServiceService;
  const gate = openApiGate({}, log, () => "read");
  const server = await startRpcServer(
    { listen: "127.0.0.1:0", log },
    { definition, implementation, gate },
  );
  onTestFinished(() => server.stop(0));
  return server;
}

export async function connectToScripted(
  calls: Partial<v1.NearfieldServiceServer>,
  options?: ConnectOptions,
): Promise<Connection> {
  return connectTo((await startScripted(calls)).address, options);
}
