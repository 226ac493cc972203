import { hasCode, type TaskOptions, throwIfCancelled, type VerifyReport } from "@nearfield/common";
import { readRows } from "../build/scratch-format.ts";
import type { Environment } from "../environment.ts";
import { decodeEntry, entryKey, logOf } from "../log/log-entry.ts";
import { listEntries } from "../log/snapshot.ts";
import { exists, noSuchCollection, readHead, type Version } from "./catalog.ts";
import { objectsOf } from "./manifest.ts";
import { reading, readMask, readModel, verifySegment } from "./open-index.ts";

/** Checks every object of a collection, and goes on past the damaged ones. */
export async function verifyCollection(
  environment: Environment,
  name: string,
  options: TaskOptions,
): Promise<VerifyReport> {
  const { store } = environment;
  while (true) {
    const head = await readHead(store, name);
    if (!exists(head)) throw noSuchCollection(store, name);
    const report = await verifyObjects(environment, head, options);
    if (report.problems.length === 0) return report;
    // What has been dropped or collected meanwhile is not damaged.
    const now = await readHead(store, name, head);
    if (now.floor <= head.number && now.manifest?.log.incarnation === head.manifest.log.incarnation)
      return report;
  }
}

async function verifyObjects(
  environment: Environment,
  version: Version,
  { signal, onProgress }: TaskOptions,
): Promise<VerifyReport> {
  throwIfCancelled(signal);
  const { store } = environment;
  const { manifest } = version;
  const log = logOf(version);
  const entries = await listEntries(store, log, manifest.log.folded);
  const objects = [...objectsOf(manifest), ...entries];
  const total = objects.reduce((bytes, object) => bytes + object.sizeBytes, 0);
  const report: VerifyReport = { objects: objects.length, bytes: 0, problems: [] };

  const check = async <T>(sizeBytes: number, read: () => Promise<T>): Promise<T | undefined> => {
    throwIfCancelled(signal);
    try {
      return await read();
    } catch (error) {
      if (!hasCode(error, "data_loss", "failed_precondition")) throw error;
      report.problems.push(error.message);
      return undefined;
    } finally {
      report.bytes += sizeBytes;
      onProgress?.({ step: "verify", done: report.bytes, total, unit: "bytes" });
    }
  };

  const entry = manifest.model;
  const loaded = entry && (await check(entry.sizeBytes, () => readModel(environment, entry.key)));
  if (manifest.querySample) {
    const { key, sizeBytes } = manifest.querySample;
    await check(sizeBytes, () => reading(key, readRows(store, key)));
  }
  for (const { key, sizeBytes, hidden } of manifest.segments) {
    await check(sizeBytes, () => verifySegment(environment, key, signal, loaded?.model));
    if (hidden) await check(hidden.sizeBytes, () => readMask(environment, hidden));
  }
  const sizes = new Map(entries.map(({ number, sizeBytes }) => [number, sizeBytes]));
  for (let number = manifest.log.folded + 1; number <= (entries.at(-1)?.number ?? 0); number++) {
    const key = entryKey(log, number);
    await check(sizes.get(number) ?? 0, async () =>
      decodeEntry(await reading(key, store.read(key)), log, number),
    );
  }
  return report;
}
