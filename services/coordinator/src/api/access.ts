// What each call of the public API needs of its caller's key. The table's type leaves none out.

import { createHmac } from "node:crypto";
import { checkId, type KeyRole, show } from "@nearfield/common";
import type { EngineDatabase } from "@nearfield/engine";
import type { v1 } from "@nearfield/proto";
import { type ApiKey, checkReach, checkRole, type Guard, type Logger } from "@nearfield/rpc";

type Methods = v1.NearfieldServiceService;
type RequestOf<Name extends keyof Methods> = ReturnType<Methods[Name]["requestDeserialize"]>;

/** What a call is about. With `own`, its handler shows or stores only what is the key's. */
type Target = { collection: string } | { job: string; steers?: true } | "all" | "own";
type Rule<Request> = readonly [role: KeyRole, targetOf: (request: Request) => Target];

const ofCollection = ({ collection }: { collection: string }): Target => ({ collection });
const ofName = ({ name }: { name: string }): Target => ({ collection: name });

const RULES: { [Name in keyof Methods]: Rule<RequestOf<Name>> } = {
  getCollection: ["read", ofName],
  listCollections: ["read", () => "own"],
  search: ["read", ofCollection],
  streamSearch: ["read", ({ search }) => ({ collection: search?.collection ?? "" })],
  classify: ["read", ({ search }) => ({ collection: search?.collection ?? "" })],
  getRows: ["read", ofCollection],
  exportRows: ["read", ofCollection],
  clusterRows: ["read", ofCollection],
  getJob: ["read", ({ id }) => ({ job: id })],
  listJobs: ["read", () => "own"],
  watchJob: ["read", ({ id }) => ({ job: id })],
  readGraph: ["read", ({ jobId }) => ({ job: jobId })],
  getCluster: ["read", () => "own"],

  createCollection: ["write", ofName],
  upsert: ["write", ofCollection],
  delete: ["write", ofCollection],
  uploadPart: ["write", () => "own"],
  startImport: ["write", ofCollection],
  startTune: ["write", ofCollection],
  startCompact: ["write", ofCollection],
  startGraph: ["write", ofCollection],
  dropGraph: ["write", ({ jobId }) => ({ job: jobId })],
  cancelJob: ["write", ({ id }) => ({ job: id, steers: true })],
  retryJob: ["write", ({ id }) => ({ job: id, steers: true })],

  dropCollection: ["admin", ofName],
  verifyCollection: ["admin", ofName],
  startReindex: ["admin", ofCollection],
  startGc: ["admin", () => "all"],
};

/** The jobs that a `write` key can start, and so may cancel and retry. */
const WRITERS_JOBS = ["import", "tune", "compact", "graph"];
/** Changes that come too often to be logged. */
const ROUTINE = ["Upsert", "Delete", "UploadPart"];

const ruleByMethod = new Map(
  Object.entries(RULES).map(([name, rule]) => [
    name.charAt(0).toUpperCase() + name.slice(1),
    rule as Rule<unknown>,
  ]),
);

function ruleFor(method: string): Rule<unknown> {
  const rule = ruleByMethod.get(method);
  if (!rule) throw new Error(`there is no rule for ${method}`);
  return rule;
}

export function roleFor(method: string): KeyRole {
  return method === "Reflection" ? "read" : ruleFor(method)[0];
}

/** The gate has checked the role. This checks what takes the request to know, and logs changes. */
export function createGuard(database: EngineDatabase, log: Logger): Guard {
  const checkJob = async (key: ApiKey, id: string, steers = false): Promise<void> => {
    const { collection, kind } = await database.jobs.get(id);
    checkReach(key, collection, `job "${id}"`);
    if (steers && !WRITERS_JOBS.includes(kind)) checkRole(key, "admin", `a job of kind ${kind}`);
  };
  return ({ method, requestId, key }, request) => {
    const [role, targetOf] = ruleFor(method);
    const target = targetOf(request);
    if (role !== "read" && !ROUTINE.includes(method)) {
      const about = typeof target === "string" ? undefined : String(Object.values(target)[0]);
      log.info(
        { method, requestId, key: key?.name, about: about?.slice(0, 128) },
        "change asked for",
      );
    }
    if (!key || target === "own") return;
    if (target === "all") return checkReach(key, "", "all collections at once");
    if ("job" in target) return checkJob(key, target.job, target.steers);
    if (key.collections)
      checkReach(key, target.collection, `collection ${show(target.collection)}`);
  };
}

/**
 * The id under which a key's upload is stored, so that no other key can read, change or delete it.
 * It starts as the client's does, since gc reads an upload's age from there.
 */
export function uploadIdFor(key: ApiKey | undefined, id: string): string {
  if (!key) return id;
  const tag = createHmac("sha256", key.sha256).update(checkId("an upload", id)).digest("hex");
  return `${id.slice(0, 31)}-${tag.slice(0, 32)}`;
}
