/** What Linux's /proc says of processes. */
import { readFileSync } from "node:fs";

const SAMPLE_INTERVAL_MS = 20;
/** USER_HZ, the unit of /proc/PID/stat whatever the kernel's own tick. */
const TICKS_PER_SECOND = 100;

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

function anonymousIn(status: string): number {
  return 1024 * (field(status, "RssAnon") + field(status, "RssShmem"));
}

export function requireProc(): void {
  if (process.platform === "linux") return;
  throw new Error("this benchmark reads /proc, so it needs Linux");
}

/** RssAnon + RssShmem, or 0 once the process has ended. */
export function anonymousBytes(pid: number): number {
  return anonymousIn(statusOf(pid));
}

/** Now. `mappedBytes` is RssFile, which the kernel can take back. Both are 0 once it has ended. */
export function memoryOf(pid: number): { anonymousBytes: number; mappedBytes: number } {
  const status = statusOf(pid);
  return { anonymousBytes: anonymousIn(status), mappedBytes: 1024 * field(status, "RssFile") };
}

/** User and system time of all its threads. */
export function cpuSeconds(pid: number): number {
  const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
  // The name may hold spaces and brackets. After it, utime and stime are the 12th and 13th.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

/** Runs `work`, and samples the memory of the process that it names until it is done. */
export async function peakMemory(
  work: (watch: (pid: number) => void) => Promise<unknown>,
): Promise<MemoryPeaks> {
  const peaks = { anonymousBytes: 0, residentBytes: 0 };
  const sample = (pid: number) => {
    const status = statusOf(pid);
    peaks.anonymousBytes = Math.max(peaks.anonymousBytes, anonymousIn(status));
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
