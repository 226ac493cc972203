import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, readdir, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";

export const ROOT = fileURLToPath(new URL("../../../..", import.meta.url));

export interface Outcome {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export interface JsonResult {
  query: number;
  hits: { id: string; distance: number }[];
}

export interface RunOptions {
  env?: NodeJS.ProcessEnv;
  bin?: string;
  /** Closes stdout after the first bytes, as `head` does. */
  stopReading?: boolean;
}

/** Options with which the command gets a signal just before it stores its nth object. */
export function signalAtLink(signal: NodeJS.Signals, nth: number): RunOptions {
  const preload = new URL("signal-at-link.js", import.meta.url);
  return { env: { NODE_OPTIONS: `--import=${preload}`, SIGNAL_AT_LINK: `${signal}:${nth}` } };
}

/** A temporary working folder in which the built command runs as a process. */
export class Sandbox {
  private constructor(readonly folder: string) {}

  static async create(): Promise<Sandbox> {
    return new Sandbox(await mkdtemp(join(tmpdir(), "nearfield-cli-")));
  }

  remove(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true });
  }

  path(...parts: string[]): string {
    return join(this.folder, ...parts);
  }

  write(name: string, content: string | Uint8Array): Promise<void> {
    return writeFile(this.path(name), content);
  }

  /** The paths of all files below a folder of the sandbox, in order. */
  async files(folder: string): Promise<string[]> {
    if (!existsSync(this.path(folder))) return [];
    const entries = await readdir(this.path(folder), { recursive: true, withFileTypes: true });
    const files = entries.filter((entry) => entry.isFile());
    return files.map((entry) => join(entry.parentPath, entry.name)).sort();
  }

  /** A string is split at its spaces. */
  spawn(args: string | readonly string[], options: RunOptions = {}) {
    const words = typeof args === "string" ? args.split(" ").filter(Boolean) : args;
    const names = ["STORE", "SERVER", "JSON", "THREADS"];
    const unset = Object.fromEntries(names.map((name) => [`NEARFIELD_${name}`, ""]));
    return spawn(process.execPath, [options.bin ?? join(ROOT, "bin/nearfield.js"), ...words], {
      cwd: this.folder,
      // With extra certificates, Node.js reads every root certificate as it starts.
      env: { ...process.env, ...unset, NODE_EXTRA_CA_CERTS: undefined, ...options.env },
      stdio: ["ignore", "pipe", "pipe"],
    });
  }

  async run(args: string | readonly string[], options: RunOptions = {}): Promise<Outcome> {
    const child = this.spawn(args, options);
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const) {
      child[name].setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    }
    if (options.stopReading) child.stdout.once("data", () => child.stdout.destroy());
    const [code, signal] = await once(child, "close");
    return { code, signal, ...output };
  }

  /** The stdout of a command that must succeed. */
  async ok(args: string | readonly string[], options?: RunOptions): Promise<string> {
    const { code, stdout, stderr } = await this.run(args, options);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  async json(args: string, options?: RunOptions): Promise<unknown> {
    return JSON.parse(await this.ok(`${args} --json`, options));
  }

  async search(args: string): Promise<JsonResult[]> {
    const lines = (await this.ok(`search ${args} --json`)).trimEnd().split("\n");
    return lines.map((line) => JSON.parse(line));
  }

  /** The one line of a command that must be refused as bad usage or input. */
  async refusal(args: string, options?: RunOptions): Promise<string> {
    const { code, stderr } = await this.run(args, options);
    const lines = stderr.split("\n").filter((line) => line && !/^[a-z]+: \d/.test(line));
    expect({ code, lines }).toEqual({ code: 2, lines: [expect.stringMatching(/^error: /)] });
    return lines[0] ?? "";
  }
}
