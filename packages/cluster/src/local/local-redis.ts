import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { createInterface } from "node:readline";
import { NearfieldError } from "@nearfield/common";
import type { Exit } from "./service-process.ts";

const LOOPBACK = "127.0.0.1";
const EXIT_NOT_FOUND = 127;

/**
 * The shell becomes the server. It leaves a watcher behind, which kills their process group when
 * standard input closes, as it does however the parent ends. The password stays off the command line.
 */
const TETHERED = `exec 3<&0; (read -r _ <&3; kill -s KILL -- -$$) >/dev/null 2>&1 &
exec redis-server - "$@" <<END
requirepass $REDIS_PASSWORD
END`;

export async function freeLoopbackPort(): Promise<number> {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** One run of a redis-server that saves nothing, evicts nothing and cannot outlive this process. */
export class LocalRedis {
  readonly exited: Promise<Exit>;

  readonly #child;
  readonly #ready: Promise<string>;

  constructor(port: number, password: string) {
    const settings = {
      bind: LOOPBACK,
      port,
      save: "",
      appendonly: "no",
      // Or it would load a dump.rdb that it found.
      dbfilename: `${randomUUID()}.rdb`,
      "maxmemory-policy": "noeviction",
    };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    this.#child = spawn("/bin/sh", ["-c", TETHERED, "sh", ...args], {
      cwd: tmpdir(),
      env: { ...process.env, REDIS_PASSWORD: password },
      detached: true,
    });
    let lastLine: string | undefined;
    this.#child.on("error", (cause) => {
      lastLine = cause.message;
    });
    this.#ready = new Promise((resolve) => {
      for (const output of [this.#child.stdout, this.#child.stderr]) {
        createInterface(output).on("line", (line) => {
          lastLine = line;
          if (/ready to accept connections/i.test(line))
            resolve(`redis://:${password}@${LOOPBACK}:${port}`);
        });
      }
    });
    this.exited = new Promise((resolve) => {
      this.#child.once("close", (code, signal) => {
        resolve({ code, signal, error: signal ? undefined : lastLine });
      });
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** Resolves to its URL. */
  healthy(): Promise<string> {
    const failure = this.exited.then(({ code, signal, error }) => {
      throw code === EXIT_NOT_FOUND
        ? new NearfieldError(
            "failed_precondition",
            'redis-server is not installed; install it ("apt install redis-server", "brew install redis"), or name a running one with --redis URL',
          )
        : new NearfieldError("unavailable", `redis-server did not start: ${error ?? signal}`);
    });
    return Promise.race([this.#ready, failure]);
  }

  stop(): Promise<Exit> {
    this.#child.kill("SIGKILL");
    return this.exited;
  }
}
