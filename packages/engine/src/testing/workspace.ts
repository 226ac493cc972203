import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  type Collection,
  type Database,
  type ElementType,
  type ErrorCode,
  type ImportOptions,
  NearfieldError,
} from "@nearfield/common";
import { FolderStore } from "@nearfield/store";
import { expect, onTestFinished } from "vitest";
import { collectGarbage } from "../upkeep/gc.ts";
import { type Entry, jsonLinesFile, npyFile, type Vector } from "./data.ts";

/** Opens a database without collections. It may keep them in `folder`, which does not exist yet. */
export type DatabaseFactory = (folder: string) => Database | Promise<Database>;

export interface Traits {
  /** It is a thin shell around the embedded engine, so not every index is tried again. */
  sharesEngine?: boolean;
  /** Imports run elsewhere: their progress is sampled, and a cancellation takes time to arrive. */
  remote?: boolean;
  /** Opens a second database on the collections of the first. Default: the factory. */
  reopen?: DatabaseFactory;
}

/** The collection of a test that needs only one. */
export const NAME = "things";

/** For `expect.poll`, when it waits for work in the background. */
export const PATIENCE = { timeout: 60_000, interval: 100 };

/** Removed when the running test ends. */
export async function temporaryFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "nearfield-engine-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

/** For a store that tests share: its old manifests and job records would slow each later test. */
export async function forgetHistory(storeFolder: string): Promise<void> {
  const inAYearMs = Date.now() + 365 * 24 * 3600_000;
  await collectGarbage(new FolderStore(storeFolder), { graceMs: 0, nowMs: inAYearMs });
}

/** A database and a folder of input files, which last as long as the running test. */
export class Workspace {
  #files = 0;

  private constructor(
    readonly db: Database,
    readonly folder: string,
    readonly storeFolder: string,
  ) {}

  static async create(factory: DatabaseFactory): Promise<Workspace> {
    const folder = await temporaryFolder();
    const storeFolder = join(folder, "store");
    const db = await factory(storeFolder);
    onTestFinished(() => db.close());
    return new Workspace(db, folder, storeFolder);
  }

  /** Another database on the same store, as a second writer or a restarted process has. */
  async reopen(factory: DatabaseFactory): Promise<Database> {
    const db = await factory(this.storeFolder);
    onTestFinished(() => db.close());
    return db;
  }

  /** Returns the new file's path. */
  async write(extension: string, content: string | Uint8Array): Promise<string> {
    const path = join(this.folder, `input-${this.#files++}.${extension}`);
    await writeFile(path, content);
    return path;
  }

  /** A file without ids, which can be read in any order. */
  writeVectors(vectors: readonly Vector[], type: ElementType = "float32"): Promise<string> {
    return this.write("npy", npyFile(vectors, type));
  }

  /** A file with ids, which can only be read from start to end. */
  writeEntries(entries: readonly Entry[]): Promise<string> {
    return this.write("jsonl", jsonLinesFile(entries));
  }

  async importVectors(vectors: readonly Vector[], options?: ImportOptions): Promise<Collection> {
    await this.db.import(NAME, await this.writeVectors(vectors), options);
    return this.db.collection(NAME);
  }

  async importEntries(entries: readonly Entry[], options?: ImportOptions): Promise<Collection> {
    await this.db.import(NAME, await this.writeEntries(entries), options);
    return this.db.collection(NAME);
  }
}

/** The message with which `call` fails. It must have this code, and be one line. */
export async function failure(call: Promise<unknown>, code: ErrorCode): Promise<string> {
  const error = await call.then(
    () => new Error(`the call should have failed with ${code}`),
    (thrown: unknown) => thrown,
  );
  if (!(error instanceof NearfieldError)) throw error;
  expect(error.code, error.message).toBe(code);
  expect(error.message).not.toContain("\n");
  return error.message;
}
