import type { Model } from "@nearfield/native";

/** A smaller model loads in less time than the request for it takes, so nothing is kept. */
const LEAST_SHARED_BYTES = 256 * 2 ** 10;
/** Long enough to span the gap between two steps of a build. */
const LINGER_MS = 30_000;

interface Loaded {
  /** Finds the model for as long as anything in the process uses it. */
  model: WeakRef<Model>;
  sizeBytes: number;
  /** Keeps it a little longer. */
  linger?: NodeJS.Timeout;
}

/** Lets the tasks and searches of a process use one copy of a model. A key's bytes never change. */
export class SharedModels {
  readonly #loading = new Map<string, Promise<Model>>();
  readonly #loaded = new Map<string, Loaded>();

  async of(key: string, load: () => Promise<{ model: Model; sizeBytes: number }>): Promise<Model> {
    const loaded = this.#loaded.get(key);
    const model = loaded?.model.deref();
    if (loaded && model) return keep(loaded, model);

    const loading =
      this.#loading.get(key) ??
      load()
        .then(({ model, sizeBytes }) => this.#add(key, model, sizeBytes))
        .finally(() => this.#loading.delete(key));
    this.#loading.set(key, loading);
    return loading;
  }

  close(): void {
    for (const { linger } of this.#loaded.values()) clearTimeout(linger);
    this.#loaded.clear();
  }

  #add(key: string, model: Model, sizeBytes: number): Model {
    if (sizeBytes < LEAST_SHARED_BYTES) return model;
    for (const [other, loaded] of this.#loaded) {
      if (!loaded.model.deref()) this.#loaded.delete(other);
    }
    const loaded = { model: new WeakRef(model), sizeBytes };
    this.#loaded.set(key, loaded);
    return keep(loaded, model);
  }
}

function keep(loaded: Loaded, model: Model): Model {
  clearTimeout(loaded.linger);
  // The timer holds its argument, and so does a timer that has fired.
  const letGo = (_: Model): void => {
    loaded.linger = undefined;
    setImmediate(inviteCollection, loaded.sizeBytes);
  };
  loaded.linger = setTimeout(letGo, LINGER_MS, model).unref();
  return model;
}

/**
 * V8 does not see a model's memory, so an idle process would never collect it. It does count a
 * buffer, which costs nothing while it is untouched.
 */
function inviteCollection(sizeBytes: number): void {
  new ArrayBuffer(sizeBytes);
}
