import {
  type Collection,
  type CollectionInfo,
  type CreateOptions,
  type Database,
  type ImportOptions,
  type ImportResult,
  NearfieldError,
} from "@nearfield/common";
import { importFiles } from "./build/import-files.ts";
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
import { EngineCollection } from "./collection.ts";
import type { Session } from "./session.ts";
import { Turns } from "./turns.ts";

export class EngineDatabase implements Database {
  readonly #session: Session;
  /** Of imports that race, all but one start over, so those of one process queue instead. */
  readonly #imports = new Turns();

  constructor(session: Session) {
    this.#session = session;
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

  import(
    name: string,
    files: string | readonly string[],
    options: ImportOptions = {},
  ): Promise<ImportResult> {
    const paths: readonly string[] = Array.isArray(files) ? files : [files];
    return this.#session.change(name, () =>
      this.#imports.take(name, options.signal, () =>
        importFiles(this.#session.builder, name, paths, options),
      ),
    );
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
