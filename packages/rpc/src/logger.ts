import { checkChoice, hideSecrets } from "@nearfield/common";
import { destination, type Logger, pino, stdSerializers, stdTimeFunctions } from "pino";

const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"] as const;
const STDERR = 2;
const MOST_LINES_A_SECOND = 10;

/** Writes lines of JSON to stderr, at once, so that a crash loses none. */
export function createLogger(service: string): Logger {
  const level = process.env.NEARFIELD_LOG_LEVEL?.toLowerCase() || "info";
  return pino(
    {
      level: checkChoice("NEARFIELD_LOG_LEVEL", level, LEVELS),
      base: { service, pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
      hooks: { streamWrite: hideSecrets },
    },
    destination({ dest: STDERR, sync: true }),
  );
}

/** Without its other fields, in which libraries keep whole requests, passwords included. */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return String(error);
  const { type, message, stack, code } = stdSerializers.err(error);
  return { type, message, stack, code };
}

/** For warnings that can come with every request. A line says how many were left out before it. */
export function throttled(log: Logger): (fields: object, message: string) => void {
  let [second, lines, skipped] = [0, 0, 0];
  return (fields, message) => {
    const now = Math.floor(performance.now() / 1000);
    if (now !== second) [second, lines] = [now, 0];
    if (++lines > MOST_LINES_A_SECOND) {
      skipped++;
      return;
    }
    log.warn({ ...fields, skipped: skipped || undefined }, message);
    skipped = 0;
  };
}
