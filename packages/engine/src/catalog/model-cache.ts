import type { Model } from "@nearfield/native";
import type { Environment } from "../environment.ts";
import type { Version } from "./catalog.ts";
import { loadModelOf } from "./open-index.ts";

/** Each collection's model, which outlasts its snapshots and can be slow to load. */
export class ModelCache {
  readonly #models = new Map<string, { key: string | undefined; model: Promise<Model> }>();

  constructor(private readonly environment: Environment) {}

  of({ name, manifest }: Version): Promise<Model> {
    const key = manifest.model?.key;
    const known = this.#models.get(name);
    if (known && known.key === key) return known.model;
    const model = loadModelOf(this.environment, manifest);
    this.#models.set(name, { key, model });
    // A failure is not remembered: the next call tries again.
    model.catch(() => this.#models.get(name)?.model === model && this.forget(name));
    return model;
  }

  forget(name: string): void {
    this.#models.delete(name);
  }
}
