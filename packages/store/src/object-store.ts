export interface ObjectEntry {
  key: string;
  sizeBytes: number;
}

export interface ByteRange {
  offset: number;
  length: number;
}

export interface CreateOptions {
  /**
   * Racing callers have different contents, so it must never go in parts: some S3 servers let two
   * multipart uploads win. Everything else that is large has the same bytes whoever writes it.
   */
  isCommit?: boolean;
}

/**
 * Immutable objects under `/`-separated keys. An object appears whole or not at all, and is
 * durable once `create` has resolved. Reading a missing object throws `not_found`.
 */
export interface ObjectStore {
  /** Where the store is, for messages. */
  readonly location: string;
  /** Differs between any two stores, also between buckets of one name on two servers. */
  readonly identity: string;
  /**
   * Stores the parts, end to end, unless the key exists. Of several racing callers exactly one
   * gets `true`. When it throws, the object may or may not have been created, and may yet appear:
   * do not delete what it refers to.
   */
  create(
    key: string,
    parts: Uint8Array | readonly Uint8Array[],
    options?: CreateOptions,
  ): Promise<boolean>;
  /** The bytes start at offset 0 of their own buffer. A range past the end throws `data_loss`. */
  read(key: string, range?: ByteRange): Promise<Uint8Array>;
  /** `undefined` when there is no such object. */
  size(key: string): Promise<number | undefined>;
  /** Every object below a prefix that ends in `/`, in order of key; or those whose keys follow `after`. */
  list(prefix: string, after?: string): Promise<ObjectEntry[]>;
  /** The names of the folders directly below a prefix that ends in `/`, in order. */
  listFolders(prefix: string): Promise<string[]>;
  /** Missing keys are ignored. */
  delete(keys: readonly string[]): Promise<void>;
  /** Throws unless the store can be written to safely. Services call it at start-up. */
  probe(): Promise<void>;
  /** Gives up connections. The store must not be used afterwards. */
  close(): void;
  /** Only where objects are local files. `localFilesOf` gives a file for any store. */
  localPath?(key: string): Promise<string>;
}
