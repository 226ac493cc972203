/** What Linux's /proc says of processes. */
import { readFileSync } from "node:fs";

const SAMPLE_INTERVAL_MS = 20;

export interface MemoryPeaks {
  /** The highest sample of RssAnon + RssShmem: memory that the kernel cannot take back. */
  anonymousBytes: number;
  /** VmHWM, which also counts mapped pages of the page cache. */
  residentBytes: number;
}

function field(text: string, name: string): number {
  return Number(new RegExp(`^${name}:\\s+(\\d+)`, "m").exec(text)?.[1] ?? 0);
}

function statusOf(pid: number): string {
  try {
    return readFileSync(`/proc/${pid}/status`, "utf8");
  } catch {
    return ""; // The process has just ended.
  }
}

/** Runs `work`, and samples the memory of the process that it names until it is done. */
export async function peakMemory(
  work: (watch: (pid: number) => void) => Promise<unknown>,
): Promise<MemoryPeaks> {
  const peaks = { anonymousBytes: 0, residentBytes: 0 };
  const sample = (pid: number) => {
    const status = statusOf(pid);
    const anonymousKiB = field(status, "RssAnon") + field(status, "RssShmem");
    peaks.anonymousBytes = Math.max(peaks.anonymousBytes, 1024 * anonymousKiB);
    peaks.residentBytes = Math.max(peaks.residentBytes, 1024 * field(status, "VmHWM"));
  };
  let timer: NodeJS.Timeout | undefined;
  try {
    await work((pid) => {
      timer = setInterval(sample, SAMPLE_INTERVAL_MS, pid);
    });
  } finally {
    clearInterval(timer);
  }
  return peaks;
}

/** The bytes fetched from disk during `work`. A child's count is added to ours when it ends. */
export async function diskBytesRead(work: () => Promise<unknown>): Promise<number> {
  const counter = () => field(readFileSync(`/proc/${process.pid}/io`, "utf8"), "read_bytes");
  const before = counter();
  await work();
  return counter() - before;
}
