/** Something that is being opened, and is closed when its holder and its last user have let go. */
export class SharedResource<T extends { close(): void }> {
  /** The calls that use it, and one more until it is retired. */
  #users = 1;
  #retired = false;

  constructor(readonly opened: Promise<T>) {
    // Those who use it report a failure to open.
    opened.catch(() => {});
  }

  async use<Result>(work: (resource: T) => Promise<Result>): Promise<Result> {
    this.#users++;
    try {
      return await work(await this.opened);
    } finally {
      this.#leave();
    }
  }

  /** It must not be given new users after this. */
  retire(): void {
    if (this.#retired) return;
    this.#retired = true;
    this.#leave();
  }

  #leave(): void {
    if (--this.#users > 0) return;
    this.opened.then(
      (resource) => resource.close(),
      () => {},
    );
  }
}
