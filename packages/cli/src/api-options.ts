import type { Command } from "commander";
import { parseSize, wholeNumber } from "./option-values.ts";
import { apiSecurityOptions } from "./services/security-options.ts";
import { parseAddress, setting, slowQueryOption } from "./services/service-options.ts";

/** For a command that serves the public API. */
export function addApiOptions(command: Command): Command {
  const requests = "refuse searches, look-ups and uploads past this many at once; default 1024";
  const bytes = "likewise, past this size of requests and answers; default 512MiB";
  const options = [
    setting("--max-requests <n>", requests, wholeNumber(1)),
    setting("--max-request-bytes <size>", bytes, parseSize),
    setting("--console-listen <host:port>", "where to serve the web console", parseAddress),
    slowQueryOption(),
    ...apiSecurityOptions(),
  ];
  for (const option of options) command.addOption(option);
  return command;
}
