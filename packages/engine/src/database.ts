import {
  type Collection,
  type CollectionInfo,
  type CreateOptions,
  type Database,
  type ImportOptions,
  type ImportResult,
  isS3Input,
  type Job,
  NearfieldError,
  newId,
  type SendPart,
  toFileNames,
  toQueries,
  uploadFile,
  type Vectors,
} from "@nearfield/common";
import { type BuildBudget, DEFAULT_BUDGET } from "./build/budget.ts";
import { importFiles } from "./build/import-files.ts";
import { type ImportChoices, toImportRequest } from "./build/import-request.ts";
import {
  putUploadPart,
  type RemoteInput,
  toInputFiles,
  toSharedFiles,
} from "./build/input-file.ts";
import { InProcessRunner } from "./build/job-runner.ts";
import { storeTuneQueries } from "./build/tune.ts";
import {
  commit,
  dropCollection,
  exists,
  readAllSnapshots,
  readHead,
  untilCommitted,
} from "./catalog/catalog.ts";
import { infoOf } from "./catalog/info.ts";
import { emptyManifest } from "./catalog/manifest.ts";
import { newSettings } from "./catalog/settings.ts";
import { SnapshotCache } from "./catalog/snapshot-cache.ts";
import { EngineCollection } from "./collection.ts";
import type { Environment } from "./environment.ts";
import type { JobDriver } from "./jobs/job-driver.ts";
import { EngineJobs } from "./jobs/jobs.ts";
import { shapeOf } from "./query/pinned-collection.ts";
import type { ShardTransport } from "./query/shard-transport.ts";
import { Session } from "./session.ts";
import { Turns } from "./turns.ts";

/** The three seams, in which embedded and clustered differ: the store, the jobs and the shards. */
export interface EngineParts {
  environment: Environment;
  driver: JobDriver;
  shards: ShardTransport;
  budget?: BuildBudget;
}

/** It owns its parts, and closes them. */
export class EngineDatabase implements Database {
  readonly jobs: EngineJobs;
  readonly #session: Session;
  /** Of imports that race, all but one start over, so those of one process queue instead. */
  readonly #imports = new Turns();

  constructor({ environment, driver, shards, budget = DEFAULT_BUDGET }: EngineParts) {
    const builder = { ...environment, runner: new InProcessRunner(environment), budget };
    this.#session = new Session(builder, driver, shards, new SnapshotCache(environment.store));
    this.jobs = new EngineJobs(this.#session);
  }

  createCollection(name: string, options: CreateOptions): Promise<Collection> {
    const { store } = this.#session.builder;
    return this.#session.change(name, async () => {
      const manifest = emptyManifest(newSettings({ ...options }));
      await untilCommitted(name, async () => {
        const head = await readHead(store, name);
        if (!exists(head)) return commit(store, head, manifest);
        throw new NearfieldError(
          "already_exists",
          `collection "${name}" already exists; open it with collection(), or drop it first`,
        );
      });
      return new EngineCollection(this.#session, name);
    });
  }

  collection(name: string): Promise<Collection> {
    return this.#session.call(async () => {
      await this.#session.snapshots.latest(name);
      return new EngineCollection(this.#session, name);
    });
  }

  /** A handle that does not ask the store whether the collection exists, as its calls will tell. */
  collectionNamed(name: string): EngineCollection {
    return new EngineCollection(this.#session, name);
  }

  /** Runs in this process and leaves no job behind, as its caller waits for it. */
  import(
    name: string,
    files: string | readonly string[],
    options: ImportOptions = {},
  ): Promise<ImportResult> {
    const { signal, onProgress } = options;
    return this.#session.change(name, () =>
      this.#imports.take(name, signal, async () => {
        const request = await toImportRequest(
          name,
          toFileNames(files, options),
          options,
          toInputFiles,
        );
        return importFiles(this.#session.builder, request, { signal, onProgress });
      }),
    );
  }

  startImport(
    name: string,
    files: string | readonly string[],
    options: ImportOptions = {},
  ): Promise<Job> {
    const { store } = this.#session.builder;
    const send: SendPart = (id, index, bytes) => putUploadPart(store, id, index, bytes);
    return this.#session.call(async () => {
      const request = await toImportRequest(
        name,
        toFileNames(files, options),
        options,
        async (file) =>
          toSharedFiles(isS3Input(file) ? file : await uploadFile(file, send, options)),
      );
      return this.jobs.submit(newId("job"), { kind: "import", ...request });
    });
  }

  /** For a server: stores a part of a client's file. */
  uploadPart(uploadId: string, index: number, bytes: Uint8Array): Promise<void> {
    return this.#session.call(() =>
      putUploadPart(this.#session.builder.store, uploadId, index, bytes),
    );
  }

  /** For a server: `startImport` of inputs that are never files of this machine. */
  startRemoteImport(
    name: string,
    inputs: readonly RemoteInput[],
    options: ImportChoices<RemoteInput>,
    jobId = newId("job"),
  ): Promise<Job> {
    return this.#session.call(async () => {
      const request = await toImportRequest(name, inputs, options, toSharedFiles);
      return this.jobs.submit(jobId, { kind: "import", ...request });
    });
  }

  /** For a server: `tune` as a job. */
  startTune(name: string, queries: Vectors, jobId = newId("job")): Promise<Job> {
    const { builder, snapshots } = this.#session;
    return this.#session.call(async () => {
      const snapshot = await snapshots.latest(name);
      await storeTuneQueries(builder, snapshot, toQueries(queries, shapeOf(snapshot)), jobId);
      return this.jobs.submit(jobId, { kind: "tune", collection: name, uploadId: jobId });
    });
  }

  list(): Promise<CollectionInfo[]> {
    const { store } = this.#session.builder;
    return this.#session.call(async () => (await readAllSnapshots(store)).map(infoOf));
  }

  drop(name: string): Promise<void> {
    return this.#session.change(name, async () => {
      await dropCollection(this.#session.builder.store, name);
      this.#session.shards.release(name);
    });
  }

  close(): Promise<void> {
    return this.#session.close();
  }
}
