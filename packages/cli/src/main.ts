import { reportFailure } from "./failure.ts";
import { createProgram } from "./program.ts";

// A failed write reaches the command through `printLines`. Unheard, the event would end the process.
process.stdout.on("error", () => {});
process.stderr.on("error", () => {});

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error) ?? process.exitCode;
}
