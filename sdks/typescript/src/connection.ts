import {
  type ClusterStatus,
  type Collection,
  type CollectionInfo,
  type CreateOptions,
  checkAskedSettings,
  checkCollectionName,
  checkDimension,
  checkGraceMs,
  collectedByJob,
  type Database,
  type GcOptions,
  type GcReport,
  type ImportOptions,
  type ImportResult,
  type Job,
  type Jobs,
  newId,
  resultOfJob,
  throwIfCancelled,
} from "@nearfield/common";
import { fromWireCluster, fromWireCollection, toWireSettings } from "@nearfield/proto";
import type { ConnectOptions } from "./connect-options.ts";
import { RemoteCollection } from "./remote-collection.ts";
import { acceptJob, finishJob, RemoteJobs } from "./remote-jobs.ts";
import { Session } from "./session.ts";
import { startImport } from "./start-import.ts";
import { API, Transport } from "./transport.ts";

/** A database behind a server. While idle, it does not keep the process alive. */
export interface Connection extends Database {
  /** The searchers, and the load that the coordinator which answers has put on the shards. */
  cluster(): Promise<ClusterStatus>;
}

const CONNECT_TIMEOUT_MS = 10_000;

/**
 * Connects to a coordinator or to `nearfield serve` at HOST:PORT, and fails at once if nothing
 * listens there. Calls take turns among the addresses that HOST resolves to.
 */
export async function connect(address: string, options: ConnectOptions = {}): Promise<Connection> {
  const transport = new Transport(address, options);
  try {
    const timeoutMs = options.timeoutMs ?? CONNECT_TIMEOUT_MS;
    await transport.unary(API.getCluster, {}, { retries: 0, timeoutMs });
  } catch (error) {
    transport.close();
    throw error;
  }
  return new RemoteDatabase(new Session(transport));
}

class RemoteDatabase implements Connection {
  readonly jobs: Jobs;
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
    this.jobs = new RemoteJobs(session);
  }

  createCollection(name: string, options: CreateOptions): Promise<Collection> {
    return this.#call(async (session) => {
      const { collection } = await session.transport.unary(API.createCollection, {
        dimension: checkDimension(options?.dimension),
        settings: toWireSettings(checkAskedSettings(options)),
        name: checkCollectionName(name),
      });
      session.created(fromWireCollection(collection));
      return new RemoteCollection(session, name);
    });
  }

  collection(name: string): Promise<Collection> {
    return this.#call(async (session) => {
      await session.readShape(name);
      return new RemoteCollection(session, name);
    });
  }

  import(
    name: string,
    files: string | readonly string[],
    options: ImportOptions = {},
  ): Promise<ImportResult> {
    return this.#call(async (session) =>
      resultOfJob(
        await finishJob(session, await startImport(session, name, files, options), options),
      ),
    );
  }

  startImport(
    name: string,
    files: string | readonly string[],
    options: ImportOptions = {},
  ): Promise<Job> {
    return this.#call((session) => startImport(session, name, files, options));
  }

  list(): Promise<CollectionInfo[]> {
    return this.#call(async (session) => {
      const { collections } = await session.transport.unary(API.listCollections, {});
      return collections.map((collection) => session.saw(fromWireCollection(collection)));
    });
  }

  drop(name: string): Promise<void> {
    return this.#call(async (session) => {
      const request = { name: checkCollectionName(name) };
      await session.transport
        .unary(API.dropCollection, request)
        .finally(() => session.forget(name));
    });
  }

  gc(options: GcOptions = {}): Promise<GcReport> {
    return this.#call(async (session) => {
      const graceMs = checkGraceMs(options);
      throwIfCancelled(options.signal);
      const { job } = await session.transport.unary(API.startGc, {
        graceMs: graceMs === undefined ? undefined : BigInt(graceMs),
        jobId: newId("job"),
      });
      return collectedByJob(await finishJob(session, acceptJob(session, job), options));
    });
  }

  cluster(): Promise<ClusterStatus> {
    return this.#call(async ({ transport }) =>
      fromWireCluster(await transport.unary(API.getCluster, {})),
    );
  }

  close(): Promise<void> {
    return this.#session.calls.close(() => this.#session.transport.close());
  }

  #call<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.#session.calls.run(() => work(this.#session));
  }
}
