import type { GcReport, Job } from "@nearfield/common";
import { counted, formatBytes, formatTable } from "./text.ts";

export function describeCollected({ objects, bytes }: GcReport): string {
  return `${counted(objects, "object")}, ${formatBytes(bytes)}`;
}

/** What there is to say besides its state. */
function detailOf({ kind, progress, error, result, collected, graph }: Job): string {
  if (error) return error.message;
  if (collected) return `deleted ${describeCollected(collected)}`;
  if (graph) return counted(graph.rows, "row");
  if (result) return kind === "import" ? counted(result.rows, "row") : "";
  if (!progress?.total) return progress?.step ?? "";
  return `${progress.step} ${Math.floor((100 * progress.done) / progress.total)}%`;
}

export function describeJob(job: Job): string {
  const detail = detailOf(job);
  const subject = job.collection && ` of "${job.collection}"`;
  return `${job.id} (${job.kind}${subject}): ${job.state}${detail && `, ${detail}`}`;
}

export function tabulateJobs(jobs: readonly Job[]): string[] {
  const rows = jobs.map((job) => [
    job.id,
    job.kind,
    job.collection || "(all)",
    job.createdAt.replace(/\.\d+Z$/, "Z"),
    job.state,
    detailOf(job),
  ]);
  return formatTable(
    [["id", "kind", "collection", "created", "state", "detail"], ...rows],
    "llllll",
  );
}
