import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { NearfieldError } from "@nearfield/common";
import type { ByteRange, ObjectEntry } from "@nearfield/store";

/** The objects that all the processes of a run share. Each call takes effect at once, and whole. */
export class Bucket {
  /** Keys that were created again after they had been deleted. */
  readonly recreated: string[] = [];
  readonly #objects = new Map<string, { bytes: Uint8Array; path?: string }>();
  readonly #deleted = new Set<string>();
  #files = 0;

  /** `folder` is for the objects that are mapped, which have to be files. */
  constructor(private readonly folder: string) {}

  create(key: string, bytes: Uint8Array): boolean {
    if (this.#objects.has(key)) return false;
    if (this.#deleted.delete(key)) this.recreated.push(key);
    this.#objects.set(key, { bytes });
    return true;
  }

  read(key: string, range?: ByteRange): Uint8Array {
    const { bytes } = this.#find(key);
    const { offset, length } = range ?? { offset: 0, length: bytes.length };
    if (offset + length > bytes.length) throw new NearfieldError("data_loss", `${key} is short`);
    return new Uint8Array(bytes.subarray(offset, offset + length));
  }

  size(key: string): number | undefined {
    return this.#objects.get(key)?.bytes.length;
  }

  list(prefix: string, after = ""): ObjectEntry[] {
    return [...this.#objects.keys()]
      .filter((key) => key > after && key.startsWith(prefix))
      .sort()
      .map((key) => ({ key, sizeBytes: this.#find(key).bytes.length }));
  }

  listFolders(prefix: string): string[] {
    const paths = this.list(prefix).map(({ key }) => key.slice(prefix.length).split("/"));
    return [...new Set(paths.flatMap(([folder = "", ...rest]) => (rest.length > 0 ? folder : [])))];
  }

  delete(keys: readonly string[]): void {
    for (const key of keys) {
      const path = this.#objects.get(key)?.path;
      if (path) rmSync(path);
      if (this.#objects.delete(key)) this.#deleted.add(key);
    }
  }

  localPath(key: string): string {
    const object = this.#find(key);
    if (!object.path) {
      object.path = join(this.folder, `object-${this.#files++}`);
      writeFileSync(object.path, object.bytes);
    }
    return object.path;
  }

  isCollected(key: string): boolean {
    return this.#deleted.has(key);
  }

  #find(key: string): { bytes: Uint8Array; path?: string } {
    const object = this.#objects.get(key);
    if (!object) throw new NearfieldError("not_found", `there is no object ${key}`);
    return object;
  }
}
