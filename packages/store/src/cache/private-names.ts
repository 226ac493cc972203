// A download in progress and a pin are files whose names say which process owns them, so that any
// other process can tell when they have been abandoned.

import { createHash, randomUUID } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { hasErrno } from "../io-error.ts";

/** A process in another container cannot be looked up, so owners keep touching their files. */
export const TOUCH_EVERY_MS = 60_000;
const ABANDONED_AFTER_MS = 15 * TOUCH_EVERY_MS;

const PRIVATE_NAME = /^([0-9a-f]{16})-(\d+)-(\d*)-[0-9a-f-]{36}\.tmp$/;

/** Empty where there is no /proc, or no such entry in it. */
function fromProc(read: () => string | undefined): string {
  try {
    return read() ?? "";
  } catch {
    return "";
  }
}

/** Equal for processes that see each other's ids. */
function processSpace(): string {
  const namespace = fromProc(() => readlinkSync("/proc/self/ns/pid"));
  return createHash("sha256").update(`${hostname()} ${namespace}`).digest("hex").slice(0, 16);
}

/** Tells apart processes that have had the same id. It is the 20th field after the command. */
function startTimeOf(pid: number): string {
  return fromProc(
    () => readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1)?.split(" ")[19],
  );
}

function isRunning(pid: number, startTime: string): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (hasErrno(error, "ESRCH")) return false;
  }
  return ["", startTime].includes(startTimeOf(pid));
}

export function newPrivateName(pid = process.pid): string {
  return `${processSpace()}-${pid}-${startTimeOf(pid)}-${randomUUID()}.tmp`;
}

export function isPrivateName(name: string): boolean {
  return PRIVATE_NAME.test(name);
}

export function isAbandoned(name: string, touchedMs: number): boolean {
  const [, space, pid, startTime = ""] = PRIVATE_NAME.exec(name) ?? [];
  if (space === processSpace()) return !isRunning(Number(pid), startTime);
  return Date.now() - touchedMs > ABANDONED_AFTER_MS;
}
