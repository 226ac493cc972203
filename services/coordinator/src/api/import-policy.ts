import { invalid, isS3Input, NearfieldError, show } from "@nearfield/common";

const PLACEHOLDER = "{collection}";
/** Where a store has what belongs to every key. */
const STORE_FOLDERS = ["collections", "jobs", "uploads"];

/**
 * The bucket and the parts of the key. `undefined` for a URL that an S3 server, or a proxy before it,
 * might take for another: some resolve dots and merge slashes.
 */
function partsOf(url: string): string[] | undefined {
  const parts = url.slice("s3://".length).replace(/\/$/, "").split("/");
  const isPlain = parts.every((part) => !/^\.{0,2}$|[\\\p{Cc}]/u.test(part));
  return isS3Input(url) && isPlain ? parts : undefined;
}

function startsWith(parts: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((part, index) => part === parts[index]);
}

/** Which S3 objects a client may have the server read, with the server's credentials. */
export class ImportPolicy {
  readonly #allowed: string[][];
  readonly #stored: string[][];

  constructor(prefixes: readonly string[], store: string) {
    this.#allowed = prefixes.map((prefix) => {
      const parts = partsOf(prefix);
      if (parts) return parts;
      throw invalid(`--import-from has ${show(prefix)}; write s3://bucket or s3://bucket/prefix`);
    });
    const root = partsOf(store.toLowerCase().replace(/\/+$/, ""));
    this.#stored = root ? STORE_FOLDERS.map((folder) => [...root, folder]) : [];
  }

  /** `url` is an object or a prefix. */
  check(url: string, collection: string): void {
    const refusal = (reason: string) =>
      new NearfieldError("permission_denied", `this server may not import ${show(url)}: ${reason}`);
    const parts = partsOf(url);
    if (!parts)
      throw refusal('it has an empty part, "." or "..", a backslash or a control character');
    const isAllowed = this.#allowed.some((prefix) =>
      startsWith(
        parts,
        prefix.map((part) => part.replaceAll(PLACEHOLDER, () => collection)),
      ),
    );
    if (!isAllowed) {
      throw refusal(
        "it is below no prefix of the server's --import-from; add one, or upload a local copy",
      );
    }
    const folded = parts.map((part) => part.toLowerCase());
    if (this.#stored.some((own) => startsWith(folded, own) || startsWith(own, folded))) {
      throw refusal("it overlaps the server's own store; keep inputs beside that");
    }
  }
}
