import type { ServiceConfig } from "@nearfield/rpc";
import type { Command } from "commander";
import { parseSize, wholeNumber } from "./option-values.ts";
import { setting } from "./services/service-options.ts";

type ApiLimits = Pick<ServiceConfig, "maxRequests" | "maxRequestBytes">;

/** For a command that serves the public API. */
export function addApiOptions(command: Command): Command {
  const requests = "refuse searches, look-ups and uploads past this many at once; default 1024";
  const bytes = "likewise, past this size of requests and answers; default 512MiB";
  return command
    .addOption(setting("--max-requests <n>", requests, wholeNumber(1)))
    .addOption(setting("--max-request-bytes <size>", bytes, parseSize));
}

export function apiLimits(command: Command): ApiLimits {
  const { maxRequests, maxRequestBytes } = command.opts<ApiLimits>();
  return { maxRequests, maxRequestBytes };
}
