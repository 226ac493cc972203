import { EventEmitter } from "node:events";
import {
  type CallOptions,
  Client,
  type ClientWritableStream,
  credentials,
  type MethodDefinition,
  type ServiceError,
} from "@grpc/grpc-js";
import {
  createEnvironment,
  EngineDatabase,
  InProcessDriver,
  LocalShards,
  type ShardTransport,
} from "@nearfield/engine";
import { Workspace } from "@nearfield/engine/testing";
import { createLogger, type ServiceConfig } from "@nearfield/rpc";
import { openStore } from "@nearfield/store";
import { onTestFinished, vi } from "vitest";
import { startApi } from "../index.ts";

type Search = ShardTransport["search"];

/** The API on a real engine, and a client that checks nothing. They last as long as the test. */
export async function startRawApi(limits: Partial<ServiceConfig> = {}) {
  const log = createLogger("test").child({}, { level: "silent" });
  const logged = vi.spyOn(log, "error");
  /** Emits "scan" with the promise of each. */
  const events = new EventEmitter<{ scan: [ReturnType<Search>] }>();
  const scan = vi.fn<Search>();
  let driver: InProcessDriver | undefined;

  const space = await Workspace.create(async (folder) => {
    const environment = createEnvironment(await openStore(folder), { threads: 1 });
    const shards = new LocalShards(environment);
    const search = shards.search.bind(shards);
    scan.mockImplementation(search);
    shards.search = (...args) => {
      const result = scan(...args);
      events.emit("scan", result);
      return result;
    };
    driver = new InProcessDriver(environment, true);
    return new EngineDatabase({ environment, driver, shards });
  });
  const config = { listen: "127.0.0.1:0", store: space.storeFolder, log, ...limits };
  const server = await startApi(config, space.db as EngineDatabase);
  const client = new Client(server.address, credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
  });
  onTestFinished(async () => {
    client.close();
    await server.stop(0);
  });

  function call<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: Request,
    options: CallOptions = {},
  ): Promise<Response> & { cancel(): void } {
    const { path, requestSerialize: encode, responseDeserialize: decode } = method;
    let cancel = (): void => {};
    const answer = new Promise<Response>((resolve, reject) => {
      const pending = client.makeUnaryRequest(
        path,
        encode,
        decode,
        request,
        options,
        (error, got) => (error ? reject(error) : resolve(got as Response)),
      );
      cancel = () => pending.cancel();
    });
    return Object.assign(answer, { cancel });
  }

  function stream<Request, Response>(
    method: MethodDefinition<Request, Response>,
    request: Request,
  ) {
    const { path, requestSerialize: encode, responseDeserialize: decode } = method;
    return client.makeServerStreamRequest(path, encode, decode, request);
  }

  function send<Request, Response>(
    method: MethodDefinition<Request, Response>,
    requests: Request[],
  ) {
    const { path, requestSerialize: encode, responseDeserialize: decode } = method;
    let writer: ClientWritableStream<Request> | undefined;
    const answer = new Promise<Response>((resolve, reject) => {
      writer = client.makeClientStreamRequest(path, encode, decode, (error, got) =>
        error ? reject(error) : resolve(got as Response),
      );
      for (const request of requests) writer.write(request);
    });
    return {
      end(...more: Request[]): Promise<Response> {
        for (const request of more) writer?.write(request);
        writer?.end();
        return answer;
      },
      cancel(): Promise<Response> {
        writer?.cancel();
        return answer;
      },
    };
  }

  return {
    send,
    space,
    server,
    client,
    call,
    stream,
    scan,
    events,
    logged,
    driver: driver as InProcessDriver,
  };
}

export function refusalOf(call: Promise<unknown>): Promise<ServiceError> {
  return call.then(
    () => Promise.reject(new Error("the call should have failed")),
    (error: ServiceError) => error,
  );
}
