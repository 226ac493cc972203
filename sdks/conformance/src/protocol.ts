// What a driver reads and prints, as one line of JSON each. Ids and integer attributes travel as text,
// so that no JSON parser rounds them.

import type { ClusterSettings } from "@nearfield/common";

export type IdType = "uint64" | "string";
export type Value = { integer: string } | number | boolean | string | string[];
export type Values = Record<string, Value>;

/** Raw little-endian values. */
export interface VectorFile {
  path: string;
  type: "float32" | "uint8" | "int8";
  dimension: number;
  /** If each is a basis. `dimension` counts all its values. */
  rank?: number;
}

export interface Settings {
  metric?: "l2" | "ip" | "cosine";
  rank?: number;
  p?: number;
  index?: string;
  shards?: number;
  codesOnly?: boolean;
}

export interface SearchSettings {
  k?: number;
  radius?: number;
  exact?: boolean;
  recall?: number;
  params?: Record<string, number>;
  filter?: string;
  attributes?: true | string[];
  after?: string;
  strong?: boolean;
  allowPartial?: boolean;
}

export interface ImportSettings extends Settings {
  idColumn?: string;
  vectorColumn?: string;
  attributeTypes?: Record<string, "string">;
  rows?: number;
  train?: string;
  trainQueries?: string;
}

export interface Connect {
  address: string;
  apiKey?: string;
  /** Paths of PEM files. */
  tls?: { ca?: string; cert?: string; key?: string; serverName?: string };
  timeoutMs?: number;
  retries?: number;
}

export type DatabaseRequest =
  | ({ op: "connect" } & Connect)
  | { op: "list" | "jobs" | "gc" }
  | { op: "drop"; name: string }
  | { op: "import" | "startImport"; name: string; files: string[]; options: ImportSettings }
  | { op: "getJob" | "watchJob" | "cancelJob" | "retryJob"; id: string };

export type CollectionCall =
  | { op: "create"; dimension: number; options: Settings }
  | { op: "info" | "verify" }
  | { op: "upsert"; ids: string[]; vectors: VectorFile; attributes?: Values[] }
  | { op: "delete" | "get"; ids: string[] }
  | { op: "deleteWhere" | "export"; filter: string }
  | { op: "search" | "searchBatch" | "searchStream"; vectors: VectorFile; options: SearchSettings }
  | {
      op: "classify" | "classifyBatch";
      vectors: VectorFile;
      attribute: string;
      options: SearchSettings;
    }
  /** With `interrupt`, the caller gives up at the first progress. */
  | { op: "compact"; interrupt?: boolean }
  | { op: "reindex"; options: Settings }
  | { op: "tune"; vectors: VectorFile }
  /** `vectors` are the points. */
  | { op: "cluster"; vectors: VectorFile; clustering: ClusterSettings & { filter?: string } }
  | { op: "graph"; k: number };

/** A driver keeps a collection open until it connects again or drops it. */
export type CollectionRequest = CollectionCall & { name: string; idType: IdType };
export type Request = DatabaseRequest | CollectionRequest;

export interface Reply {
  result?: unknown;
  error?: { code: string; message: string; inDoubt: boolean };
}

export interface Driver {
  call(request: Request): Promise<Reply>;
  stop(): Promise<void>;
}
