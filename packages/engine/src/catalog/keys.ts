import { checkCollectionName, checkId } from "@nearfield/common";

export const COLLECTIONS = "collections/";
export const JOBS = "jobs/";
const UPLOADS = "uploads/";

/** The prefix of one kind of a collection's objects. */
export function folderOf(
  name: string,
  kind: "manifests" | "models" | "segments" | "builds",
): string {
  return `${COLLECTIONS}${checkCollectionName(name)}/${kind}/`;
}

export function jobFolder(id: string): string {
  return `${JOBS}${checkId("a job", id)}/`;
}

export function uploadFolder(id: string): string {
  return `${UPLOADS}${checkId("an upload", id)}/`;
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
  get deduped(): string {
    return `${this.scratch}deduped`;
  }
  get calibration(): string {
    return `${this.scratch}calibration`;
  }
  outline(index: number): string {
    return `${this.scratch}input-${index}`;
  }
  outlineOfSegment(index: number): string {
    return `${this.scratch}segment-${index}`;
  }
  run(index: number): string {
    return `${this.scratch}run-${index}`;
  }
  truth(index: number): string {
    return `${this.scratch}truth-${index}`;
  }
  /** In place of `truth`, for a range with replaced rows, which this lists. */
  replaced(index: number): { list: string; truth: string } {
    return {
      list: `${this.scratch}replaced-${index}`,
      truth: `${this.scratch}live-truth-${index}`,
    };
  }
  segment(index: number): string {
    return `${folderOf(this.collection, "segments")}${this.buildId}-${String(index).padStart(6, "0")}`;
  }
  /** For the segment at this place in the new manifest. */
  mask(index: number): string {
    return `${this.segment(index)}.hidden`;
  }
}
