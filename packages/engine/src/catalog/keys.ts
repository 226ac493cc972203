import { checkCollectionName, checkId } from "@nearfield/common";

export const COLLECTIONS = "collections/";
export const JOBS = "jobs/";
export const UPLOADS = "uploads/";

/** The prefix of one kind of a collection's objects. */
export function folderOf(
  name: string,
  kind: "manifests" | "log" | "models" | "segments" | "builds" | "pins" | "graphs",
): string {
  return `${COLLECTIONS}${checkCollectionName(name)}/${kind}/`;
}

export function graphFolder(name: string, jobId: string): string {
  return `${folderOf(name, "graphs")}${checkId("a job", jobId)}/`;
}

export function jobFolder(id: string): string {
  return `${JOBS}${checkId("a job", id)}/`;
}

export function uploadFolder(id: string): string {
  return `${UPLOADS}${checkId("an upload", id)}/`;
}

/** The build that wrote an object, from its key or from the name of its scratch folder. */
export function buildOf(key: string): { base: number; suffix: string } | undefined {
  const [, base, suffix] = /^(\d+)-([0-9a-f]{24})\b/.exec(key.split("/")[3] ?? key) ?? [];
  return suffix ? { base: Number(base), suffix } : undefined;
}

/** The keys of what one build writes. Each follows from its task alone, so a retry finds it. */
export class BuildKeys {
  readonly #id: string;

  /** `base` is the manifest that the build works from. A build may have several `stage`s. */
  constructor(
    readonly collection: string,
    private readonly base: number,
    private readonly suffix: string,
    private readonly stage = "",
  ) {
    this.#id = `${base}-${suffix}`;
  }

  within(stage: string): BuildKeys {
    return new BuildKeys(this.collection, this.base, this.suffix, `${this.stage}-${stage}`);
  }

  get model(): string {
    return `${folderOf(this.collection, "models")}${this.#id}${this.stage}`;
  }
  get querySample(): string {
    return `${this.model}.queries`;
  }
  segment(index: number): string {
    return `${folderOf(this.collection, "segments")}${this.#id}${this.stage}-${String(index).padStart(6, "0")}`;
  }
  /** For the segment at this place in the new manifest. */
  mask(index: number): string {
    return `${this.segment(index)}.hidden`;
  }

  get queries(): string {
    return this.#scratch("queries");
  }
  get folded(): string {
    return this.#scratch("folded");
  }
  /** For training in two levels: the model of the first, and the outputs of the steps after it. */
  get regions(): string {
    return this.#scratch("regions");
  }
  scattered(index: number): string {
    return this.#scratch(`scattered-${index}`);
  }
  centroids(index: number): string {
    return this.#scratch(`centroids-${index}`);
  }
  get reduced(): string {
    return this.#scratch("reduced");
  }
  get deduped(): string {
    return this.#scratch("deduped");
  }
  get calibration(): string {
    return this.#scratch("calibration");
  }
  graph(name: string): string {
    return this.#scratch(`graph-${name}`);
  }
  decision(name: string): string {
    return this.#scratch(`is-${name}`);
  }
  outline(index: number): string {
    return this.#scratch(`input-${index}`);
  }
  outlineOfSegment(index: number): string {
    return this.#scratch(`segment-${index}`);
  }
  run(index: number): string {
    return this.#scratch(`run-${index}`);
  }
  truth(index: number): string {
    return this.#scratch(`truth-${index}`);
  }
  /** In place of `truth`, for a range with replaced rows, which this lists. */
  replaced(index: number): { list: string; truth: string } {
    return {
      list: this.#scratch(`replaced-${index}`),
      truth: this.#scratch(`live-truth-${index}`),
    };
  }

  /** For what only the build itself needs. */
  #scratch(name: string): string {
    return `${folderOf(this.collection, "builds")}${this.#id}/${name}${this.stage}`;
  }
}
