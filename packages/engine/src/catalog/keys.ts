import { NearfieldError } from "@nearfield/common";

export const COLLECTIONS = "collections/";

export function isCollectionName(name: unknown): name is string {
  return typeof name === "string" && /^[A-Za-z0-9_][A-Za-z0-9_.-]{0,127}$/.test(name);
}

/** The prefix of one kind of a collection's objects. */
export function folderOf(
  name: string,
  kind: "manifests" | "models" | "segments" | "builds",
): string {
  if (!isCollectionName(name)) {
    throw new NearfieldError(
      "invalid_argument",
      `${JSON.stringify(String(name).slice(0, 140))} is not a collection name; use 1 to 128 letters, digits, "_", "." or "-", starting with neither "." nor "-"`,
    );
  }
  return `${COLLECTIONS}${name}/${kind}/`;
}

/** The keys of what one build writes. Each follows from its task alone, so a retry finds it. */
export class BuildKeys {
  constructor(
    readonly collection: string,
    readonly buildId: string,
  ) {}

  /** Holds what only the build itself needs. */
  get scratch(): string {
    return `${folderOf(this.collection, "builds")}${this.buildId}/`;
  }
  get model(): string {
    return `${folderOf(this.collection, "models")}${this.buildId}`;
  }
  get queries(): string {
    return `${this.scratch}queries`;
  }
  get calibration(): string {
    return `${this.scratch}calibration`;
  }
  staged(index: number): string {
    return `${this.scratch}input-${index}`;
  }
  run(index: number): string {
    return `${this.scratch}run-${index}`;
  }
  truth(index: number): string {
    return `${this.scratch}truth-${index}`;
  }
  segment(index: number): string {
    return `${folderOf(this.collection, "segments")}${this.buildId}-${String(index).padStart(6, "0")}`;
  }
  /** Whether a key is one of these. */
  owns(key: string): boolean {
    return key.split("/")[3]?.startsWith(this.buildId) ?? false;
  }
  /** For the segment at this place in the new manifest. */
  mask(index: number): string {
    return `${this.segment(index)}.hidden`;
  }
}
