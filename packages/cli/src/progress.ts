import type { Progress } from "@nearfield/common";
import type { SingleBar } from "cli-progress";
import { formatBytes, formatCount, formatDuration } from "./text.ts";

/** The engine's `Progress`, under any step name. */
export interface StepProgress extends Omit<Progress, "step" | "unit"> {
  step: string;
  unit: Progress["unit"] | "queries";
}

export type ProgressListener = (progress: StepProgress) => void;

interface Display {
  show(progress: StepProgress, detail: string): void;
  close(): void;
}

export interface ProgressOptions {
  stream?: NodeJS.WritableStream & { isTTY?: boolean };
  nowMs?: () => number;
}

const PLAIN_LINE_INTERVAL_MS = 5000;
/** A rate measured over less time than this is noise. */
const MIN_RATE_WINDOW_MS = 200;

/**
 * Runs `work` and shows on stderr the progress that it reports: a bar on a terminal, which is gone
 * once the work ends, and a plain line every few seconds anywhere else.
 */
export async function withProgress<T>(
  work: (onProgress: ProgressListener) => Promise<T>,
  { stream = process.stderr, nowMs = () => performance.now() }: ProgressOptions = {},
): Promise<T> {
  const interactive = stream.isTTY && process.env.TERM !== "dumb";
  const display = interactive ? await barDisplay(stream) : plainDisplay(stream, nowMs);
  let first: (StepProgress & { atMs: number }) | undefined;
  try {
    return await work((progress) => {
      if (first?.step !== progress.step || first.unit !== progress.unit) first = undefined;
      if (!first || progress.done < first.done) first = { ...progress, atMs: nowMs() };
      const elapsedMs = nowMs() - first.atMs;
      const perSecond =
        elapsedMs < MIN_RATE_WINDOW_MS ? 0 : ((progress.done - first.done) * 1000) / elapsedMs;
      display.show(progress, describe(progress, perSecond));
    });
  } finally {
    display.close();
  }
}

function fractionDone({ done, total }: StepProgress): number {
  return total ? Math.min(done / total, 1) : 0;
}

function describe(progress: StepProgress, perSecond: number): string {
  const { done, total, unit } = progress;
  const amount = (n: number) => (unit === "bytes" ? formatBytes(n) : `${formatCount(n)} ${unit}`);
  const parts: string[] = [];
  if (total) parts.push(`${Math.floor(fractionDone(progress) * 100)}%`);
  if (unit !== "steps" || !total) parts.push(amount(done));
  if (perSecond > 0 && unit !== "steps") parts.push(`${amount(perSecond)}/s`);
  if (perSecond > 0 && total && done < total) {
    parts.push(`${formatDuration((total - done) / perSecond)} left`);
  }
  return parts.join(", ");
}

function plainDisplay(stream: NodeJS.WritableStream, nowMs: () => number): Display {
  let lastLineMs = nowMs();
  return {
    show({ step }, detail) {
      if (nowMs() - lastLineMs < PLAIN_LINE_INTERVAL_MS) return;
      lastLineMs = nowMs();
      stream.write(`${step}: ${detail}\n`);
    },
    close() {},
  };
}

async function barDisplay(stream: NodeJS.WritableStream): Promise<Display> {
  const { default: cliProgress } = await import("cli-progress");
  const options = {
    stream,
    format: "{step} {bar} {detail}",
    barsize: 16,
    clearOnComplete: true,
    // Cuts long lines, where the default turns off the terminal's wrapping until a clean exit.
    linewrap: true,
    gracefulExit: false,
  };
  let bar: SingleBar | undefined;
  return {
    show(progress, detail) {
      const payload = { step: progress.step.padEnd(9), detail };
      if (bar) return bar.update(fractionDone(progress), payload);
      bar = new cliProgress.SingleBar(options, cliProgress.Presets.shades_classic);
      bar.start(1, fractionDone(progress), payload);
    },
    close: () => bar?.stop(),
  };
}
