// Every call of the public API, as docs/security.md describes it.

import type { KeyRole } from "@nearfield/common";
import { v1 } from "@nearfield/proto";

export const API = v1.NearfieldServiceService;
export type Method = keyof typeof API;

/** What a request is about. */
export interface Subject {
  collection: string;
  job: string;
}

interface Row {
  role: KeyRole;
  /** Absent for a call that shows or stores only what is the key's own. */
  request?(subject: Subject): Uint8Array;
}

/** Encodes a message that has only the given fields. */
function only<Message>(
  type: { decode(bytes: Uint8Array): Message; encode(message: Message): { finish(): Uint8Array } },
  fields: (subject: Subject) => Partial<Message>,
): Row["request"] {
  return (subject) => type.encode({ ...type.decode(Uint8Array.of()), ...fields(subject) }).finish();
}

const name = ({ collection }: Subject) => ({ name: collection });
const collection = ({ collection }: Subject) => ({ collection });
const id = ({ job }: Subject) => ({ id: job });
const jobId = ({ job }: Subject) => ({ jobId: job });
const search = ({ collection }: Subject) => ({
  search: { ...v1.SearchRequest.decode(Uint8Array.of()), collection },
});

export const TABLE: Record<Method, Row> = {
  createCollection: { role: "write", request: only(v1.CreateCollectionRequest, name) },
  getCollection: { role: "read", request: only(v1.GetCollectionRequest, name) },
  listCollections: { role: "read" },
  dropCollection: { role: "admin", request: only(v1.DropCollectionRequest, name) },
  verifyCollection: { role: "admin", request: only(v1.VerifyCollectionRequest, name) },
  search: { role: "read", request: only(v1.SearchRequest, collection) },
  streamSearch: { role: "read", request: only(v1.StreamSearchRequest, search) },
  classify: { role: "read", request: only(v1.ClassifyRequest, search) },
  getRows: { role: "read", request: only(v1.GetRowsRequest, collection) },
  exportRows: { role: "read", request: only(v1.ExportRowsRequest, collection) },
  clusterRows: { role: "read", request: only(v1.ClusterRowsRequest, collection) },
  upsert: { role: "write", request: only(v1.UpsertRequest, collection) },
  delete: { role: "write", request: only(v1.DeleteRequest, collection) },
  uploadPart: { role: "write" },
  startImport: { role: "write", request: only(v1.StartImportRequest, collection) },
  startTune: { role: "write", request: only(v1.StartTuneRequest, collection) },
  startCompact: { role: "write", request: only(v1.StartCompactRequest, collection) },
  startReindex: { role: "admin", request: only(v1.StartReindexRequest, collection) },
  startGc: { role: "admin", request: only(v1.StartGcRequest, () => ({ jobId: "?" })) },
  getJob: { role: "read", request: only(v1.GetJobRequest, id) },
  listJobs: { role: "read" },
  watchJob: { role: "read", request: only(v1.WatchJobRequest, id) },
  cancelJob: { role: "write", request: only(v1.CancelJobRequest, id) },
  retryJob: { role: "write", request: only(v1.RetryJobRequest, id) },
  startGraph: { role: "write", request: only(v1.StartGraphRequest, collection) },
  readGraph: { role: "read", request: only(v1.ReadGraphRequest, jobId) },
  dropGraph: { role: "write", request: only(v1.DropGraphRequest, jobId) },
  getCluster: { role: "read" },
};
