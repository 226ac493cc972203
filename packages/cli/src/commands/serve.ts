import type { Command } from "commander";
import { addApiOptions } from "../api-options.ts";
import { runService } from "../services/run-service.ts";

export function registerServe(program: Command): void {
  const command = program
    .command("serve")
    .description("serve the whole gRPC API from this one process, with no Redis");
  runService(addApiOptions(command), async (config) => {
    const { startServe } = await import("@nearfield/coordinator");
    return startServe(config);
  });
}
