import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";

/** It runs the bundle, which `npm run bundle` refreshes. */
export const BIN = fileURLToPath(new URL("../../../bin/nearfield.js", import.meta.url));

export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** This process's variables, without any that would configure nearfield or point it at a real S3. */
export function cleanEnv(): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => !/^(NEARFIELD|AWS)_/.test(name));
  return {
    ...Object.fromEntries(kept),
    AWS_ACCESS_KEY_ID: "unset",
    AWS_SECRET_ACCESS_KEY: "unset",
    AWS_ENDPOINT_URL: "http://127.0.0.1:1",
    AWS_EC2_METADATA_DISABLED: "true",
    // With it, Node.js reads every root certificate as it starts.
    NODE_EXTRA_CA_CERTS: undefined,
  };
}

/** Runs `nearfield` to its end. */
export function runCommand(args: readonly string[], env: NodeJS.ProcessEnv = {}): Promise<Outcome> {
  const options = { env: { ...cleanEnv(), ...env }, maxBuffer: Number.POSITIVE_INFINITY };
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [BIN, ...args], options, (_, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
  });
}
