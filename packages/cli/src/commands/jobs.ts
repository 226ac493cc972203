import { type Database, type Job, resultOfJob } from "@nearfield/common";
import type { Command } from "commander";
import { withDatabase } from "../database.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { type GlobalOptions, globalOptions } from "../global-options.ts";
import { withInterrupt } from "../interrupt.ts";
import { describeJob, tabulateJobs } from "../job-text.ts";
import { log, printJson, printLines, warn } from "../output.ts";
import { withProgress } from "../progress.ts";

type JobAction = (db: Database, id: string, globals: GlobalOptions) => Promise<void>;

export function registerJobs(program: Command): void {
  const jobs = program.command("jobs").description("list, watch, cancel and retry jobs");
  jobs
    .command("list", { isDefault: true })
    .description("list the jobs, oldest first (the default)")
    .action(() => list(globalOptions(program)));

  const register = (name: string, description: string, action: JobAction): void => {
    jobs
      .command(name)
      .description(description)
      .argument("<id>", "the job")
      .action((id: string) => {
        const globals = globalOptions(program);
        return withDatabase(globals, (db) => action(db, id, globals));
      });
  };
  register("watch", "wait for a job's end, and fail if it did not succeed", watch);
  register("cancel", "ask a job to stop", async (db, id, globals) =>
    print(await db.jobs.cancel(id), globals),
  );
  register("retry", "run a failed or cancelled job again, from its last finished task", retry);
}

async function list(globals: GlobalOptions): Promise<void> {
  const jobs = await withDatabase(globals, (db) => db.jobs.list());
  if (globals.json) await printJson(jobs);
  else if (jobs.length > 0) await printLines(tabulateJobs(jobs));
  else log(`${globals.server ?? globals.store} has no jobs`);
}

/** Ctrl-C is left to end the process, as it is not meant for the job. */
async function watch(db: Database, id: string, globals: GlobalOptions): Promise<void> {
  const job = await withProgress((onProgress) => db.jobs.watch(id, { onProgress }));
  const succeeded = job.state === "succeeded";
  // Before printing, so that it holds when the reader of stdout has gone.
  if (!succeeded) process.exitCode = EXIT_FAILURE;
  if (succeeded || globals.json) await print(job, globals);
  // A gc succeeds without a result.
  if (succeeded && !job.result) return;
  for (const warning of resultOfJob(job).warnings) warn(warning);
}

async function retry(db: Database, id: string, globals: GlobalOptions): Promise<void> {
  const job = await db.jobs.retry(id);
  if (globals.server) return print(job, globals);
  // The job runs in this process, so Ctrl-C must not leave it without anyone to run it.
  await withInterrupt((signal) => {
    signal.addEventListener("abort", () => db.jobs.cancel(id).catch(() => {}));
    return watch(db, id, globals);
  });
}

function print(job: Job, { json }: GlobalOptions): Promise<void> {
  return json ? printJson(job) : printLines([describeJob(job)]);
}
