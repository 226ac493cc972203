import { hideSecrets, unlessAborted } from "@nearfield/common";
import type { Addresses, RunningService, ServiceConfig } from "@nearfield/rpc";
import type { Command } from "commander";
import { engineOptions, globalOptions } from "../global-options.ts";
import { withInterrupt } from "../interrupt.ts";
import { printJson, printLines } from "../output.ts";
import { VERSION } from "../version.ts";
import { tuneHeap } from "./heap.ts";
import { listenerOptions } from "./security-options.ts";
import { parseAddress, setting } from "./service-options.ts";

/** Where clients look for the public API. */
export const API_ADDRESS = "127.0.0.1:7700";
export const FREE_PORT = "127.0.0.1:0";

/** How long something that was abandoned, such as a request to S3, may keep the process alive. */
const LINGER_MS = 250;
/** An orphan's stop is cut short, as nobody is left to kill it. */
const ORPHAN_STOP_MS = 2000;

/**
 * Makes `command` run a service until SIGINT or SIGTERM, or until a parent with an IPC channel to
 * this process dies. `start` should load the service with `import()`, so that other commands do not
 * pay for it. Its signal fires if the service is told to stop while it starts.
 */
export function runService(
  command: Command,
  start: (config: ServiceConfig, signal: AbortSignal) => Promise<RunningService>,
  defaultAddress = API_ADDRESS,
): Command {
  const listen = setting("--listen <host:port>", "where to listen", parseAddress, defaultAddress);
  for (const option of [listen, ...listenerOptions()]) command.addOption(option);
  // A setting of `ServiceConfig` has the name of its flag.
  return command.action(async (flags: { listen: string }) => {
    hideSecretsInTitle();
    const globals = globalOptions(command);
    const { json, store } = globals;
    const service = command.name();
    tuneHeap(service);
    const { createLogger } = await import("@nearfield/rpc");
    const log = createLogger(service);
    // Node would print all the error's fields, and those of a Redis command have the password.
    process.on("uncaughtException", (err) => {
      log.fatal({ err }, "crashed");
      process.exit(1);
    });
    const config: ServiceConfig = {
      ...flags,
      ...engineOptions(globals),
      // It scans only the rows of the log, and one environment often serves all the services.
      ...(service === "coordinator" && { device: "cpu" }),
      role: service,
      version: VERSION,
      store,
      log,
      onDeviceNote: (line) => log.info(line),
    };

    await untilToldToStop(async (signal) => {
      const running = await unlessAborted<RunningService>(signal, (resolve, reject) => {
        start(config, signal).then(resolve, reject);
      }).catch((error: unknown) => {
        if (!signal.aborted) throw error;
      });
      if (!running) return;
      try {
        const { stop, ...addresses } = running;
        await (json
          ? printJson({ service, ...addresses })
          : printLines(describe(service, addresses)));
        await unlessAborted(signal, () => {}).catch(() => {});
      } finally {
        log.info("stopping");
        await running.stop();
      }
    });
  });
}

function describe(service: string, { address, httpAddress, consoleUrl }: Addresses): string[] {
  const lines = [`nearfield ${service} is listening on ${address}`];
  if (httpAddress) lines.push(`its metrics are at http://${httpAddress}/metrics`);
  if (consoleUrl) lines.push(`its console is at ${consoleUrl}`);
  return lines;
}

/** A password in `--redis` is then in `ps` only for the moment of the start. */
function hideSecretsInTitle(): void {
  const line = process.argv.slice(2).join(" ");
  if (hideSecrets(line) !== line) process.title = `nearfield ${hideSecrets(line)}`;
}

async function untilToldToStop(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const orphaned = new AbortController();
  const onOrphaned = (): void => {
    orphaned.abort();
    setTimeout(() => process.kill(process.pid, "SIGKILL"), ORPHAN_STOP_MS).unref();
  };
  if (process.send && !process.connected) onOrphaned();
  process.once("disconnect", onOrphaned);
  process.channel?.unref();
  try {
    await withInterrupt((interrupted) => work(AbortSignal.any([interrupted, orphaned.signal])));
  } finally {
    setTimeout(() => process.exit(), LINGER_MS).unref();
  }
}
