// Read-your-writes. A token is a manifest's number and a position in the log, and two can each have
// something that the other lacks: either they are of one log, and a read needs the larger of both
// numbers, or the collection was created again in between, and no snapshot will ever have those.
// A client cannot tell which. So it keeps both, and one strong read gives a token that covers them.

import { type ReadOptions, type SnapshotToken, toSnapshotToken } from "@nearfield/common";

export interface Freshness {
  /** The fields of the request. */
  fields: { after?: string; strong: boolean };
  /** To be told which snapshot the server read. */
  answered(snapshot: string): void;
}

/** What a connection has been told of, so that it never reads anything older through any coordinator. */
export class SeenSnapshots {
  /** For each collection, the tokens that no other covers. There is nearly always one. */
  readonly #tokens = new Map<string, readonly SnapshotToken[]>();

  add(name: string, snapshot: string): void {
    this.#tokens.set(name, including(this.#of(name), snapshot));
  }

  forRead(name: string, { after, strong }: ReadOptions): Freshness {
    const seen = this.#of(name);
    const [least, another] = including(seen, after);
    if (!strong && !another) {
      return { fields: { after: least && textOf(least), strong: false }, answered() {} };
    }
    // It has everything that was seen before it started, but maybe not what has been seen since.
    const answered = (snapshot: string): void => {
      const since = this.#of(name).filter((token) => !seen.includes(token));
      this.#tokens.set(name, including(since, snapshot));
    };
    return { fields: { strong: true }, answered };
  }

  /** A write needs only the latest manifest, as it finds the end of the log by itself. */
  forWrite(name: string): string | undefined {
    const [latest] = this.#of(name).toSorted((a, b) => b.number - a.number);
    return latest && textOf(latest);
  }

  #of(name: string): readonly SnapshotToken[] {
    return this.#tokens.get(name) ?? [];
  }
}

function including(tokens: readonly SnapshotToken[], snapshot?: string): readonly SnapshotToken[] {
  const added = toSnapshotToken(snapshot);
  if (!added || tokens.some((token) => covers(token, added))) return tokens;
  return [...tokens.filter((token) => !covers(added, token)), added];
}

function covers(token: SnapshotToken, other: SnapshotToken): boolean {
  return token.number >= other.number && token.position >= other.position;
}

function textOf({ number, position }: SnapshotToken): string {
  return `${number}.${position}`;
}
