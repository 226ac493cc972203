import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { text } from "node:stream/consumers";

export interface RunOptions extends Pick<SpawnOptions, "cwd" | "env" | "signal"> {
  onSpawn?: (pid: number) => void;
}

/** Resolves once the child is gone, even after an abort, with what went wrong if anything did. */
export function ending(child: ChildProcess): Promise<string | undefined> {
  return new Promise((resolve) => {
    let problem: string | undefined;
    child.on("error", (error) => {
      problem = error.message;
    });
    child.on("close", (code, signal) => {
      resolve(code === 0 ? undefined : (problem ?? `it ended with ${signal ?? `status ${code}`}`));
    });
  });
}

/** Runs a program to its end and returns its stdout. Its stderr goes to ours. */
export async function run(
  program: string,
  args: readonly string[],
  { onSpawn, ...options }: RunOptions = {},
): Promise<string> {
  const child = spawn(program, args, { ...options, stdio: ["ignore", "pipe", "inherit"] });
  if (child.pid !== undefined) onSpawn?.(child.pid);
  const [output, problem] = await Promise.all([text(child.stdout), ending(child)]);
  if (problem) throw new Error(`${[program, ...args].join(" ")} failed: ${problem}`);
  return output;
}
