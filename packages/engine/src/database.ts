import {
  type Collection,
  type CollectionInfo,
  type CreateOptions,
  checkGraceMs,
  type Database,
  type GcOptions,
  type GcReport,
  hasCode,
  type ImportOptions,
  type ImportResult,
  isLocalInput,
  type Job,
  NearfieldError,
  newId,
  type ReindexOptions,
  type SendPart,
  toFileNames,
  toQueries,
  uploadFile,
  type Vectors,
} from "@nearfield/common";
import { resultOf } from "./build/change.ts";
import { importFiles } from "./build/import-files.ts";
import { type ImportChoices, toImportRequest } from "./build/import-request.ts";
import {
  putUploadPart,
  type RemoteInput,
  toInputFiles,
  toSharedFiles,
} from "./build/input-file.ts";
import { storeTuneQueries } from "./build/tune.ts";
import {
  commit,
  dropCollection,
  exists,
  listCollectionNames,
  noSuchCollection,
  readHead,
  untilCommitted,
  type Version,
} from "./catalog/catalog.ts";
import { emptyManifest } from "./catalog/manifest.ts";
import { newSettings } from "./catalog/settings.ts";
import { EngineCollection, reindexRequest } from "./collection.ts";
import { Graphs } from "./graph/graphs.ts";
import type { JobOrigin, JobRequest } from "./jobs/job-record.ts";
import type { EngineJobs } from "./jobs/jobs.ts";
import { mapInTurns } from "./promises.ts";
import { readPinned, shapeOf } from "./query/pinned-collection.ts";
import { type EngineParts, Session } from "./session.ts";
import { Turns } from "./turns.ts";
import { collectGarbage, DEFAULT_GRACE_MS } from "./upkeep/gc.ts";

export interface Surveyed {
  /** Its `count` leaves the backlog out. */
  info: CollectionInfo;
  version: Version;
  /** At 1, writers wait. */
  backlogRatio: number;
}

/** It owns its parts, and closes them. */
export class EngineDatabase implements Database {
  readonly jobs: EngineJobs;
  /** For a server. */
  readonly graphs: Graphs;
  readonly #session: Session;
  /** Of imports that race, all but one start over, so those of one process queue instead. */
  readonly #imports = new Turns();

  constructor(parts: EngineParts) {
    this.#session = new Session(parts);
    this.jobs = this.#session.jobs;
    this.graphs = new Graphs(this.#session);
  }

  createCollection(name: string, options: CreateOptions): Promise<Collection> {
    const { store } = this.#session.builder;
    return this.#session.change(name, async () => {
      const settings = newSettings({ ...options });
      await untilCommitted(name, async () => {
        const head = await readHead(store, name);
        if (!exists(head))
          return commit(store, head, { manifest: emptyManifest(settings, head.number + 1) });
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
        const { builder, upkeep } = this.#session;
        const head = await importFiles(builder, request, { signal, onProgress });
        if (!exists(head)) throw noSuchCollection(builder.store, name);
        if (head.manifest.segments.some(({ loose }) => loose)) upkeep.review(name);
        return resultOf(head);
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
        async (file, rows) =>
          toSharedFiles(isLocalInput(file) ? await uploadFile(file, send, options, rows) : file),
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
    { jobId = newId("job"), requestId }: JobOrigin,
  ): Promise<Job> {
    return this.#session.call(async () => {
      const request = await toImportRequest(name, inputs, options, toSharedFiles);
      return this.jobs.submit(jobId, { kind: "import", ...request }, requestId);
    });
  }

  /** For a server: `tune` as a job. So too the other `start` methods below. */
  startTune(
    name: string,
    queries: Vectors,
    { jobId = newId("job"), requestId }: JobOrigin,
  ): Promise<Job> {
    const { builder, snapshots } = this.#session;
    return this.#session.call(async () => {
      const snapshot = await snapshots.latest(name);
      await storeTuneQueries(builder, snapshot, toQueries(queries, shapeOf(snapshot)), jobId);
      return this.jobs.submit(
        jobId,
        { kind: "tune", collection: name, uploadId: jobId },
        requestId,
      );
    });
  }

  startCompact(name: string, origin: JobOrigin): Promise<Job> {
    return this.#startOnExisting(origin, () => ({ kind: "compact", collection: name }));
  }

  startReindex(
    name: string,
    options: Omit<ReindexOptions, "train" | "trainQueries"> & {
      train?: RemoteInput;
      trainQueries?: RemoteInput;
    },
    origin: JobOrigin,
  ): Promise<Job> {
    return this.#startOnExisting(origin, () =>
      reindexRequest(name, options, options, toSharedFiles),
    );
  }

  startGc(options: GcOptions, { jobId = newId("job"), requestId }: JobOrigin): Promise<Job> {
    return this.#session.call(() =>
      this.jobs.submit(
        jobId,
        {
          kind: "gc",
          collection: "",
          graceMs: checkGraceMs(options) ?? DEFAULT_GRACE_MS,
        },
        requestId,
      ),
    );
  }

  gc(options: GcOptions = {}): Promise<GcReport> {
    return this.#session.call(() =>
      collectGarbage(this.#session.builder.store, {
        graceMs: checkGraceMs(options) ?? DEFAULT_GRACE_MS,
        signal: options.signal,
      }),
    );
  }

  /** A server passes `isWanted`, so that not even an error tells of the others. */
  list(isWanted: (name: string) => boolean = () => true): Promise<CollectionInfo[]> {
    const session = this.#session;
    const describe = async (name: string): Promise<CollectionInfo[]> => {
      if (!isWanted(name)) return [];
      try {
        return [await readPinned(session, name, { strong: true }, (pinned) => pinned.info())];
      } catch (error) {
        if (!hasCode(error, "not_found")) throw error;
        return [];
      }
    };
    return session.call(async () =>
      (await mapInTurns(await listCollectionNames(session.builder.store), describe)).flat(),
    );
  }

  /** For monitoring: the first `limit` that are wanted and can be read. It needs no searcher. */
  survey(isWanted: (name: string) => boolean, limit: number): Promise<Surveyed[]> {
    const session = this.#session;
    const describe = (name: string): Promise<Surveyed[]> =>
      readPinned(session, name, {}, async (pinned) => {
        const version = pinned.snapshot;
        const backlogRatio = session.upkeep.backlogRatio(version);
        return [{ info: await pinned.info(true), version, backlogRatio }];
      }).catch(() => []);
    return session.call(async () => {
      const names = (await listCollectionNames(session.builder.store)).filter(isWanted);
      const found: Surveyed[] = [];
      // A dropped collection keeps its name for a while.
      while (names.length > 0 && found.length < limit) {
        found.push(...(await mapInTurns(names.splice(0, limit - found.length), describe)).flat());
      }
      return found;
    });
  }

  drop(name: string): Promise<void> {
    return this.#session.change(name, async () => {
      await dropCollection(this.#session.builder.store, name);
      this.#session.rows.release(name);
    });
  }

  close(): Promise<void> {
    return this.#session.close();
  }

  #startOnExisting(
    { jobId = newId("job"), requestId }: JobOrigin,
    toRequest: () => JobRequest | Promise<JobRequest>,
  ): Promise<Job> {
    return this.#session.call(async () => {
      const request = await toRequest();
      await this.#session.snapshots.latest(request.collection);
      return this.jobs.submit(jobId, request, requestId);
    });
  }
}
