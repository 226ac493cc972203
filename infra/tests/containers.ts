// Runs containers as processes. Each has a loopback address of its own, so every port is the real one.

import { type ChildProcess, spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { chown, mkdir, writeFile } from "node:fs/promises";
import { connect } from "node:net";
import { join } from "node:path";
import { expect } from "vitest";
import { s3ServerCommand } from "../../scripts/lib/test-servers.js";
import type { Image } from "./image.ts";

const READY = { timeout: 120_000, interval: 500 };

export type Probe = { http: string } | { tcp: number } | { exec: string[] };

export interface Container {
  name: string;
  address: string;
  /** Absent for a program of this machine. */
  image?: Image;
  argv: string[];
  env: Record<string, string>;
  /** The files of each volume, by where it is mounted. */
  mounts: Record<string, Record<string, Buffer>>;
  probes: Probe[];
}

export interface Ending {
  code: number | null;
  stdout: string;
  stderr: string;
}

export class Host {
  /** The addresses of services. */
  readonly names = new Map<string, string>();
  readonly #subnet = `127.${randomInt(1, 255)}.${randomInt(256)}`;
  readonly #running = new Map<string, { child: ChildProcess; ended: Promise<Ending> }>();
  #addresses = 0;

  constructor(readonly folder: string) {}

  newAddress(): string {
    return `${this.#subnet}.${++this.#addresses}`;
  }

  /** Resolves when every probe passes. */
  async start(container: Container): Promise<void> {
    const failed = this.run(container).then(({ stderr, stdout }) => {
      throw new Error(`${container.name} ended:\n${stdout}${stderr}`);
    });
    let hasEnded = false;
    failed.catch(() => {
      hasEnded = true;
    });
    for (const probe of container.probes) {
      const passes = async () => hasEnded || this.#passes(container, probe).catch(() => false);
      await expect.poll(passes, { ...READY, message: `a probe of ${container.name}` }).toBe(true);
    }
    if (hasEnded) await failed;
  }

  async run(container: Container): Promise<Ending> {
    const owner = ownerOf(container);
    for (const [mount, files] of Object.entries(container.mounts)) {
      const folder = this.pathIn(container, mount);
      await mkdir(folder, { recursive: true });
      if (owner) await chown(folder, owner, owner);
      for (const [name, content] of Object.entries(files))
        await writeFile(join(folder, name), content);
    }
    const started = await this.#spawn(container, container.argv);
    this.#running.set(container.name, started);
    return started.ended;
  }

  async stop(name: string, signal: NodeJS.Signals): Promise<Ending | undefined> {
    const started = this.#running.get(name);
    started?.child.kill(signal);
    return started?.ended;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#running.keys()].map((name) => this.stop(name, "SIGKILL")));
  }

  /** Where a path of the container is on this machine. */
  pathIn({ name, mounts, image }: Container, path: string): string {
    const isMounted = Object.keys(mounts).some((mount) => `${path}/`.startsWith(`${mount}/`));
    return join(isMounted || !image ? join(this.folder, name) : image.root, path);
  }

  #translate(container: Container, text: string): string {
    return text
      .replace(/\b(0\.0\.0\.0|127\.0\.0\.1)\b/g, container.address)
      .replace(/(?<=^|:\/\/)[a-z][\w.-]*(?=:\d+)/g, (name) => {
        const address = this.names.get(name);
        if (!address) throw new Error(`${container.name} would call ${name}, which is no service`);
        return address;
      })
      .replace(/(?<=^|[=:])\/\w[^:]*/g, (path) => this.pathIn(container, path));
  }

  async #spawn(container: Container, argv: string[]) {
    const { image } = container;
    const translate = (text: string) => this.#translate(container, text);
    const given = { HOME: "/", TMPDIR: "/tmp", ...image?.env, ...container.env };
    const env = {
      PATH: process.env.PATH,
      ...Object.fromEntries(Object.entries(given).map(([name, value]) => [name, translate(value)])),
      HOME: this.pathIn(container, "/"),
      AWS_EC2_METADATA_DISABLED: "true",
    };
    const cwd = this.pathIn(container, image?.workdir ?? "/");
    await mkdir(cwd, { recursive: true });
    const [command = "", ...args] = argv.map(translate);
    const program = command === "weed" ? await s3ServerCommand() : command;
    const child = spawn(program, args, {
      cwd,
      env,
      uid: ownerOf(container),
      gid: ownerOf(container),
    });
    const output = { stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"] as const) {
      child[stream].setEncoding("utf8").on("data", (text) => {
        output[stream] += text;
      });
    }
    const ended = once(child, "close").then(([code]): Ending => ({ code, ...output }));
    return { child, ended };
  }

  async #passes(container: Container, probe: Probe): Promise<boolean> {
    if ("http" in probe) return (await fetch(this.#translate(container, probe.http))).ok;
    if ("exec" in probe) return (await (await this.#spawn(container, probe.exec)).ended).code === 0;
    const socket = connect(probe.tcp, container.address);
    await once(socket, "connect").finally(() => socket.destroy());
    return true;
  }
}

/** Under root, the image's user really runs it, and can write only to its volumes. */
function ownerOf({ image }: Container): number | undefined {
  return process.getuid?.() === 0 ? image?.user : undefined;
}
