import { hasCode, type TaskOptions, throwIfCancelled, type VerifyReport } from "@nearfield/common";
import type { Environment } from "../environment.ts";
import type { Manifest } from "./manifest.ts";
import { objectsOf } from "./manifest.ts";
import { loadModel, readMask, verifySegment } from "./open-index.ts";

/** Checks every object of a manifest, and goes on past the damaged ones. */
export async function verifyObjects(
  environment: Environment,
  manifest: Manifest,
  { signal, onProgress }: TaskOptions,
): Promise<VerifyReport> {
  throwIfCancelled(signal);
  const objects = objectsOf(manifest);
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
  if (entry) await check(entry.sizeBytes, () => loadModel(environment, entry.key));
  for (const { key, sizeBytes, hidden } of manifest.segments) {
    await check(sizeBytes, async () => {
      await verifySegment(environment, key, signal);
    });
    if (hidden) await check(hidden.sizeBytes, () => readMask(environment, hidden));
  }
  return report;
}
