import { checkChoice } from "@nearfield/common";
import { destination, type Logger, pino, stdTimeFunctions } from "pino";

const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"] as const;
const STDERR = 2;

/** Writes lines of JSON to stderr, at once, so that a crash loses none. */
export function createLogger(service: string): Logger {
  const level = process.env.NEARFIELD_LOG_LEVEL?.toLowerCase() || "info";
  return pino(
    {
      level: checkChoice("NEARFIELD_LOG_LEVEL", level, LEVELS),
      base: { service, pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    destination({ dest: STDERR, sync: true }),
  );
}
