import { spawn } from "node:child_process";
import { once } from "node:events";
import { cp, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { isDeepStrictEqual } from "node:util";
import { makeAuthority, writeKeyFile } from "@nearfield/test-servers";
import { variants } from "@nearfield/test-servers/depth";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { GO_SDK } from "../../../scripts/lib/go.js";
import { ROOT } from "../../../scripts/lib/run.js";
import { type Installed, installSdks, PYTHON_SDK, SDKS } from "./drivers.ts";
import { testFaults } from "./faults.ts";
import type { Connect, Reply, Request } from "./protocol.ts";
import { CHAPTERS, largeCalls } from "./scenario.ts";
import { Data, type Expected } from "./script.ts";

/** On a new machine, this compiles gRPC for Go while other tasks run. */
const INSTALL_TIMEOUT_MS = 600_000;

const cleanups: (() => Promise<unknown>)[] = [];
let folder: string;
let data: Data;
let installed: Installed;
let address: string;

async function serve(store: string, ...flags: string[]): Promise<string> {
  const args = ["serve", "--store", store, "--listen", "127.0.0.1:0", "--json", ...flags];
  const child = spawn(process.execPath, [join(ROOT, "bin", "nearfield.js"), ...args], {
    cwd: folder,
    env: { ...process.env, NEARFIELD_LOG_LEVEL: "error" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ended = once(child, "close");
  cleanups.push(async () => child.kill("SIGKILL") && ended);
  for await (const line of createInterface(child.stdout)) return JSON.parse(line).address;
  throw new Error("serve ended at once");
}

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-conformance-"));
  cleanups.push(() => rm(folder, { recursive: true, force: true }));
  data = new Data(folder);
  installed = await installSdks(folder);
  cleanups.push(...SDKS.map((sdk) => () => installed.drivers[sdk].stop()));
  address = await serve("store");
}, INSTALL_TIMEOUT_MS);

afterAll(async () => {
  for (const cleanUp of cleanups.toReversed()) await cleanUp();
});

function check(reply: Reply, expected: Expected, step: string): void {
  if ("fails" in expected) {
    const error = { code: expected.fails, message: expect.stringMatching(expected.saying) };
    expect(reply, step).toEqual({ error: { ...error, inDoubt: false } });
    return;
  }
  expect(reply.error, step).toBeUndefined();
  if ("has" in expected) expect(reply.result, step).toMatchObject(expected.has);
  else if ("matches" in expected) expect(reply.result, step).toMatch(expected.matches);
  // Vitest's own comparison is slow on large answers, so it only explains a difference.
  else if (!isDeepStrictEqual(reply.result, expected.equals)) {
    expect(reply.result, step).toEqual(expected.equals);
  }
}

describe.each(Object.entries(CHAPTERS))("%s", (_, write) => {
  let script: ReturnType<typeof write> | undefined;
  beforeAll(() => {
    script = write(data);
    return () => {
      script = undefined;
    };
  });

  test.each(write === largeCalls ? variants(SDKS, 2) : SDKS)("%s", async (sdk) => {
    const driver = installed.drivers[sdk];
    await driver.call({ op: "connect", address });
    // Whatever an SDK that failed has left.
    await driver.call({ op: "drop", name: script?.shape.name ?? "" });
    expect(script?.steps.length).toBeGreaterThan(0);
    for (const [index, { request, expected }] of script?.steps.entries() ?? []) {
      check(await driver.call(request), expected, `step ${index}, ${request.op}`);
    }
  });
});

describe.each(SDKS)("%s", (sdk) => {
  const call = (request: Request) => installed.drivers[sdk].call(request);

  test("jobs are started, watched, listed and retried", async () => {
    await call({ op: "connect", address });
    const name = `generated-${sdk}`;
    const start = async (file: string) =>
      String((await call({ op: "startImport", name, files: [file], options: {} })).result);
    const id = await start("generated:sift:200");
    const succeeded = {
      id,
      kind: "import",
      state: "succeeded",
      attempt: 1,
      error: null,
      rows: 200,
    };
    for (const op of ["watchJob", "getJob", "cancelJob"] as const) {
      expect(await call({ op, id })).toEqual({ result: succeeded });
    }
    expect((await call({ op: "jobs" })).result).toContainEqual(succeeded);
    expect((await call({ op: "retryJob", id })).error?.code).toBe("failed_precondition");

    const failing = await start(data.write("csv", "1,2\n"));
    const { result } = await call({ op: "watchJob", id: failing });
    expect(result).toMatchObject({ state: "failed", error: "invalid_argument", rows: null });
    await call({ op: "compact", name, idType: "uint64" });
    expect((await call({ op: "gc" })).result).toEqual(expect.any(Number));
    expect(await call({ op: "drop", name })).toEqual({ result: null });
  });

  testFaults(
    () => installed.drivers[sdk],
    () => data,
  );
});

describe("a server with TLS, client certificates and keys", () => {
  let admin: Connect;
  let readKey: string;
  let otherCa: string;

  beforeAll(async () => {
    const authority = await makeAuthority(folder);
    const server = await authority.issue("server", ["vectors.test"]);
    const client = await authority.issue("client", ["client.test"]);
    const grants = { admin: { role: "admin" }, reader: { role: "read" } } as const;
    const keys = await writeKeyFile(join(folder, "keys"), grants);
    const flags = ["--tls-cert", server.certFile, "--tls-key", server.keyFile];
    admin = {
      address: await serve(
        "secure",
        ...flags,
        "--tls-client-ca",
        authority.certFile,
        "--api-keys",
        "keys",
      ),
      apiKey: `${keys.admin}\n`,
      tls: {
        ca: authority.certFile,
        cert: client.certFile,
        key: client.keyFile,
        serverName: "vectors.test",
      },
    };
    readKey = keys.reader;
    otherCa = (await makeAuthority(folder, "other")).certFile;
  });

  test.each(SDKS)("lets %s in with the right ones, and only with those", async (sdk) => {
    const codeOf = async (request: Request) =>
      (await installed.drivers[sdk].call(request)).error?.code;
    const connect = (change: Partial<Connect>) => codeOf({ op: "connect", ...admin, ...change });
    const collection = { name: sdk, idType: "uint64" } as const;
    const ids = Array.from({ length: 20 }, (_, id) => String(id));
    const vectors = data.pack(
      ids.map(() => [1]),
      65_536,
    );
    expect(await connect({})).toBeUndefined();
    expect(
      await codeOf({ op: "create", ...collection, dimension: 65_536, options: {} }),
    ).toBeUndefined();

    expect(await connect({ apiKey: readKey })).toBeUndefined();
    expect(await codeOf({ op: "export", ...collection, filter: "TRUE" })).toBeUndefined();
    // It is refused while it is still sending.
    expect(await codeOf({ op: "upsert", ...collection, ids, vectors })).toBe("permission_denied");

    expect(await connect({ apiKey: undefined })).toBe("unauthenticated");
    expect(await connect({ apiKey: "nf_wrong" })).toBe("unauthenticated");
    expect(await connect({ apiKey: "two words" })).toBe("invalid_argument");
    expect(await connect({ tls: undefined })).toBe("unavailable");
    for (const change of [
      { ca: otherCa },
      { serverName: "other.test" },
      { cert: undefined, key: undefined },
    ]) {
      expect(await connect({ tls: { ...admin.tls, ...change } })).toBe("unavailable");
    }
  });
});

describe("Python", () => {
  test("its examples run", async () => {
    const run = (name: string) =>
      installed.python.run([join(PYTHON_SDK, "examples", name), address], folder);
    expect(await run("quickstart.py")).toMatch(
      /^row 42 of 1992 is at 0.000\n.*\n.*\n100 of 100 rows/,
    );
    expect(await run("quickstart_asyncio.py")).toMatch(/^100 of 100 rows/);
  });

  test("its own tests pass", async () => {
    const args = ["-m", "pytest", "-q", "-p", "no:cacheprovider", join(PYTHON_SDK, "tests")];
    expect(await installed.python.run(args, folder, { NEARFIELD_SERVER: address })).toMatch(
      /\d+ passed/,
    );
  });
});

describe("Go", () => {
  test("its example runs in a module of its own", async () => {
    const cwd = join(folder, "user");
    await cp(join(GO_SDK, "examples", "quickstart"), cwd, { recursive: true });
    // With the checksums at hand, Go needs no network.
    await cp(join(GO_SDK, "go.sum"), join(cwd, "go.sum"));
    const go = (...args: string[]) => installed.go.run(args, cwd, { GOPROXY: "off" });
    await go("mod", "init", "example");
    await go("mod", "edit", "-replace", `nearfield=${GO_SDK}`);
    await go("get", "nearfield@v0.0.0");
    expect(await go("run", ".", address)).toMatch(/^row 42 of 1992 is at 0.000\n.+\n.+\n$/);
  });

  test("its own tests pass", async () => {
    const args = ["test", "-vet=off", "-count=1", "-v", "."];
    const output = await installed.go.run(args, GO_SDK, { NEARFIELD_SERVER: address });
    expect(output).toMatch(/^ok\s+nearfield/m);
    expect(output).not.toContain("SKIP");
  });
});
