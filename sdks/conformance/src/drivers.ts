// Installs the Python and Go SDKs from the checkout, as a user would, and starts their drivers.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { GO_SDK, goVariables } from "../../../scripts/lib/go.js";
import { ROOT } from "../../../scripts/lib/run.js";
import { testTool } from "../../../scripts/lib/test-tools.js";
import type { Driver } from "./protocol.ts";
import { TypeScriptDriver } from "./typescript-driver.ts";

export const SDKS = ["python", "go", "typescript", "asyncio"] as const;
export type Sdk = (typeof SDKS)[number];
export const PYTHON_SDK = join(ROOT, "sdks", "python");

export class Toolchain {
  constructor(
    readonly command: string,
    readonly env: NodeJS.ProcessEnv,
  ) {}

  /** Resolves to what it printed, and fails with that too. */
  async run(args: readonly string[], cwd: string, env: NodeJS.ProcessEnv = {}): Promise<string> {
    const running = promisify(execFile)(this.command, args, { cwd, env: { ...this.env, ...env } });
    const { stdout } = await running.catch((error: Error & { stdout: string }) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
    return stdout;
  }
}

export interface Installed {
  python: Toolchain;
  go: Toolchain;
  drivers: Record<Sdk, Driver>;
}

export async function installSdks(folder: string): Promise<Installed> {
  const env = { ...process.env, NEARFIELD_API_KEY: "" };
  const packages = join(folder, "site-packages");
  const python = new Toolchain(await testTool("python"), { ...env, PYTHONPATH: packages });
  const offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile"];
  await python.run(["-m", "pip", "install", ...offline, "--target", packages, PYTHON_SDK], folder);

  const go = new Toolchain("go", { ...env, ...(await goVariables()) });
  const goDriver = join(folder, "go-driver");
  await go.run(["build", "-o", goDriver, "./internal/conformance"], GO_SDK);

  const script = join(PYTHON_SDK, "tests", "conformance_driver.py");
  const drivers = {
    typescript: new TypeScriptDriver(),
    python: startDriver(python.command, [script], python.env),
    asyncio: startDriver(python.command, [script, "--asyncio"], python.env),
    go: startDriver(goDriver, [], env),
  };
  return { python, go, drivers };
}

function startDriver(command: string, args: readonly string[], env: NodeJS.ProcessEnv): Driver {
  const child = spawn(command, args, { env });
  let log = "";
  child.stderr.setEncoding("utf8").on("data", (text) => {
    log += text;
  });
  // A driver that has died is reported by `call`, with its log.
  child.stdin.on("error", () => {});
  const ended = once(child, "close");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    async call(request) {
      child.stdin.write(`${JSON.stringify(request)}\n`);
      const { done, value } = await lines.next();
      if (!done) return JSON.parse(value);
      await ended;
      throw new Error(`the driver ended: ${log}`);
    },
    async stop() {
      child.kill("SIGKILL");
      await ended;
    },
  };
}
