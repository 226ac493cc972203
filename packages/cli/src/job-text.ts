import type { Job } from "@nearfield/common";
import { counted, formatTable } from "./text.ts";

/** What there is to say besides its state. */
function detailOf({ kind, progress, error, result }: Job): string {
  if (error) return error.message;
  if (result) return kind === "import" ? counted(result.rows, "row") : "";
  if (!progress?.total) return progress?.step ?? "";
  return `${progress.step} ${Math.floor((100 * progress.done) / progress.total)}%`;
}

export function describeJob(job: Job): string {
  const detail = detailOf(job);
  return `${job.id} (${job.kind} of "${job.collection}"): ${job.state}${detail && `, ${detail}`}`;
}

export function tabulateJobs(jobs: readonly Job[]): string[] {
  const rows = jobs.map((job) => [
    job.id,
    job.kind,
    job.collection,
    job.createdAt.replace(/\.\d+Z$/, "Z"),
    job.state,
    detailOf(job),
  ]);
  return formatTable(
    [["id", "kind", "collection", "created", "state", "detail"], ...rows],
    "llllll",
  );
}
