import type { Database } from "@nearfield/common";
import { clustered, flatten, npyFile } from "@nearfield/engine/testing/data";
import type { Fault, SeenRequest } from "@nearfield/test-servers";
import { expect } from "vitest";
import type { TestCluster } from "../harness/index.ts";

export const FILES = 5;
export const FILE_ROWS = 400;
export const ROWS = clustered(FILES * FILE_ROWS);
export const SETTINGS = { index: "IVF16,PQ4,RFlat", shards: 3 };

/** Parts of the keys that a build writes. Each file is one map task. */
export const MODEL = /\/models\//;
export const THIRD_RUN = /\/run-2\b/;
export const MANIFEST = /\/manifests\//;

export function fileOf(rows: readonly (readonly number[])[], index: number): Buffer {
  return npyFile(rows.slice(index * FILE_ROWS, (index + 1) * FILE_ROWS), "float32");
}

/** Resolves to the prefix under which the rows are, in `FILES` objects. */
export async function putRows(cluster: TestCluster, folder: string, rows = ROWS): Promise<string> {
  let url = "";
  for (let index = 0; index < FILES; index++) {
    url = await cluster.putInput(`${folder}/part-${index}.npy`, fileOf(rows, index));
  }
  return url.slice(0, url.lastIndexOf("/") + 1);
}

/**
 * Makes the writes of a key fail, which holds a build there until the proxy is healed. Resolves once
 * the first has arrived.
 */
export async function holdAt({ proxy }: TestCluster, key: RegExp, fault: Fault = 503) {
  const from = proxy.requests.length;
  proxy.inject(fault, { when: isWriteOf(key) });
  while (!proxy.requests.slice(from).some(isWriteOf(key))) await proxy.nextRequest();
}

export function isWriteOf(key: RegExp): (request: SeenRequest) => boolean {
  return ({ method, url }) => method === "PUT" && key.test(url);
}

/** The outputs of a job's tasks, once for each time that one was run to its end. */
export function finishedTasks({ log }: TestCluster, job: string): unknown[] {
  return log.matching({ msg: "task finished", job }).map(({ output }) => output);
}

export function expectNoneRunAgain(cluster: TestCluster, job: string, earlier: unknown[]): void {
  expect(earlier.length).toBeGreaterThan(0);
  expect(finishedTasks(cluster, job).filter((output) => earlier.includes(output))).toEqual(earlier);
}

/** Waits for the job, which must leave each of `ROWS` in its collection once, under its number. */
export async function expectImported(db: Database, job: string): Promise<void> {
  const { state, error, collection: name } = await db.jobs.watch(job);
  expect({ state, error }).toEqual({ state: "succeeded" });
  const collection = await db.collection(name);
  expect((await collection.info()).count).toBe(ROWS.length);
  const { ids } = await collection.searchBatch(flatten(ROWS), { k: 1, exact: true });
  expect(Array.from<unknown, number>(ids, Number)).toEqual([...ROWS.keys()]);
}
