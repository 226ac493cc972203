import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { credentials } from "@grpc/grpc-js";
import { type Connection, connect } from "@nearfield/client";
import { KEY_ROLES } from "@nearfield/common";
import { clustered, npyFile } from "@nearfield/engine/testing/data";
import { internal, toWireInput, v1 } from "@nearfield/proto";
import { type Certificate, makeAuthority } from "@nearfield/test-servers";
import { service as health } from "grpc-health-check";
import { Redis } from "ioredis";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { runCommand } from "../../harness/index.ts";
import { API, type Method, type Subject, TABLE } from "../api-table.ts";
import { rawCaller } from "../raw-calls.ts";
import { eventually } from "../searches.ts";
import type { Stage } from "./stage.ts";

const ROWS = clustered(50);
const NOTHING = Uint8Array.of();
const WRONG_KEY = `nf_${"x".repeat(43)}`;
const REFLECTION = { path: "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo" };

export function securityTests(secured: Stage): void {
  let admin: Connection;
  let tenant: Connection;
  let input: string;
  let theirs: Subject;
  let mine: Subject;

  beforeAll(async () => {
    [admin, tenant] = [await secured.connect("admin"), await secured.connect("tenant")];
    input = await secured.cluster.putInput("rows.npy", npyFile(ROWS, "float32"));
    const local = join(secured.folder, "rows.npy");
    await writeFile(local, npyFile(ROWS, "float32"));
    const imported = async (db: Connection, collection: string, file: string): Promise<Subject> => {
      const { id, state } = await db.jobs.watch((await db.startImport(collection, file)).id);
      expect(state).toBe("succeeded");
      return { collection, job: id };
    };
    [theirs, mine] = await Promise.all([
      imported(admin, "theirs", input),
      imported(tenant, "mine", local),
    ]);
  });

  const bearer = (key: string) => ({ authorization: `Bearer ${key}` });
  const refusal = (code: string) => expect.objectContaining({ code });

  function tlsAs(own?: Certificate) {
    const [key, cert] = own ? [Buffer.from(own.key), Buffer.from(own.cert)] : [];
    return credentials.createSsl(Buffer.from(secured.ca.cert), key, cert);
  }

  const callApi = () => rawCaller(secured.cluster.node("coordinator").address, tlsAs(), "api.test");

  describe.each(Object.keys(API) as Method[])("%s", (method) => {
    const { role: needed, request } = TABLE[method];

    test(`takes the role ${needed} or a higher one, and nothing less`, async () => {
      const call = callApi();
      const message = request?.({ collection: "absent", job: "job-absent" }) ?? NOTHING;
      const codeWith = async (headers = {}) => (await call(API[method], message, headers)).code;
      expect(await codeWith()).toBe("UNAUTHENTICATED");
      expect(await codeWith(bearer(WRONG_KEY))).toBe("UNAUTHENTICATED");
      for (const role of KEY_ROLES) {
        const isEnough = KEY_ROLES.indexOf(role) >= KEY_ROLES.indexOf(needed);
        expect(await codeWith(bearer(secured.keys[role])), role).toMatch(
          isEnough ? /^(OK|NOT_FOUND|INVALID_ARGUMENT)$/ : /^PERMISSION_DENIED$/,
        );
      }
    });

    if (!request) return;
    test("keeps a limited key to its own collections", async () => {
      const call = callApi();
      const codeFor = async (subject: Subject) =>
        (await call(API[method], request(subject), bearer(secured.keys.tenant))).code;
      expect(await codeFor(theirs)).toBe("PERMISSION_DENIED");
      expect(await codeFor({ ...mine, collection: "mine-absent" })).toMatch(
        method === "startGc"
          ? /^PERMISSION_DENIED$/
          : /^(OK|NOT_FOUND|INVALID_ARGUMENT|FAILED_PRECONDITION)$/,
      );
    });
  });

  test("health needs no key, and reflection needs one", async () => {
    const call = callApi();
    expect((await call({ path: health.Check?.path ?? "" }, NOTHING)).code).toBe("OK");
    expect((await call(REFLECTION, NOTHING)).code).toBe("UNAUTHENTICATED");
    expect((await call(REFLECTION, NOTHING, bearer(secured.keys.read))).code).toBe("OK");
  });

  test("every internal call takes a certificate with the cluster's name, and no key will do", async () => {
    const { cluster, ca, member, folder, keys } = secured;
    const client = await ca.issue("client", ["client.test"]);
    const foreign = await (await makeAuthority(folder, "other")).issue("foreign", [
      "nearfield.internal",
    ]);
    const services = {
      searcher: internal.SearcherServiceService,
      trainer: internal.WorkerServiceService,
      builder: internal.WorkerServiceService,
    };
    const definitions = Object.entries(internal).filter(([name]) =>
      name.endsWith("ServiceService"),
    );
    expect(new Set(definitions.map(([, service]) => service))).toEqual(
      new Set(Object.values(services)),
    );
    const ways = [
      [credentials.createInsecure(), "UNAVAILABLE"],
      [tlsAs(), "UNAVAILABLE"],
      [tlsAs(foreign), "UNAVAILABLE"],
      [tlsAs(client), "PERMISSION_DENIED"],
      [tlsAs(member), "OK"],
    ] as const;
    for (const role of ["searcher", "trainer", "builder"] as const) {
      for (const [way, expected] of ways) {
        const call = rawCaller(cluster.node(role).address, way, "nearfield.internal");
        for (const method of [...Object.values(services[role]), REFLECTION]) {
          for (const headers of [{}, ...[WRONG_KEY, ...Object.values(keys)].map(bearer)]) {
            expect((await call(method, NOTHING, headers)).code, `${role} ${method.path}`).toBe(
              expected,
            );
          }
        }
      }
    }
  });

  test("a limited key searches its own, and no list tells it of the others", async () => {
    for (const [db, name] of [
      [admin, "theirs"],
      [tenant, "mine"],
    ] as const) {
      const hits = await (await db.collection(name)).search(ROWS[7] ?? [], { k: 1 });
      expect(hits).toMatchObject([{ id: 7n }]);
    }
    const listed = async (db: Connection) =>
      JSON.stringify([await db.list(), await db.jobs.list(), await db.cluster()]);
    expect(await listed(admin)).toContain("theirs");
    expect(await listed(tenant)).toContain("mine");
    expect(await listed(tenant)).not.toContain("theirs");
  });

  test("naming another key's job or upload gets nothing of it", async () => {
    const call = callApi();
    const [asAdmin, asTenant] = [bearer(secured.keys.admin), bearer(secured.keys.tenant)];
    const compact = API.startCompact.requestSerialize({ collection: "mine", jobId: theirs.job });
    expect((await call(API.startCompact, compact, asTenant)).code).toBe("ALREADY_EXISTS");

    const data = npyFile(ROWS, "float32");
    const part = API.uploadPart.requestSerialize({ uploadId: "upload-known", index: 0, data });
    expect((await call(API.uploadPart, part, asAdmin)).code).toBe("OK");
    const files = [toWireInput({ id: "upload-known", name: "rows.npy", sizeBytes: data.length })];
    const importAs = async (headers: typeof asAdmin, jobId: string) => {
      const request = {
        ...v1.StartImportRequest.decode(NOTHING),
        collection: "mine-2",
        files,
        jobId,
      };
      await call(API.startImport, API.startImport.requestSerialize(request), headers);
      return admin.jobs.watch(jobId);
    };
    expect((await importAs(asTenant, "job-tenant")).error?.message).toContain("is missing");
    expect((await importAs(asAdmin, "job-admin")).state).toBe("succeeded");
  });

  test("only an admin cancels or retries a job that only an admin can start", async () => {
    await admin.gc();
    const { id = "" } = (await admin.jobs.list()).find(({ kind }) => kind === "gc") ?? {};
    const writer = await secured.connect("write");
    await expect(writer.jobs.cancel(id)).rejects.toEqual(refusal("permission_denied"));
    await expect(writer.jobs.retry(id)).rejects.toEqual(refusal("permission_denied"));
    await expect(tenant.jobs.get(id)).rejects.toEqual(refusal("permission_denied"));
  });

  test("an import reads only below the allowed prefixes, whichever of its files names another", async () => {
    const outside = `${secured.cluster.store}/collections/theirs/`;
    const denied = refusal("permission_denied");
    await expect(admin.import("copy", outside)).rejects.toEqual(denied);
    await expect(admin.import("copy", input, { train: outside })).rejects.toEqual(denied);
    await expect(admin.import("copy", input, { trainQueries: outside })).rejects.toEqual(denied);
    const collection = await admin.collection("theirs");
    await expect(collection.reindex({ trainQueries: outside })).rejects.toEqual(denied);
  });

  test("a client checks the server's certificate, and says what to look at", async () => {
    const { address } = secured.cluster.node("coordinator");
    const [apiKey, ca] = [secured.keys.read, secured.ca.cert];
    await expect(connect(address, { apiKey })).rejects.toThrow("TLS");
    await expect(connect(address, { apiKey, tls: true })).rejects.toThrow(
      /\(unable to verify[\w ]*\)/,
    );
    await expect(
      connect(address, { apiKey, tls: { ca, serverName: "other.test" } }),
    ).rejects.toThrow("certificate");
    await expect(connect(address, { apiKey, tls: { ca: secured.ca.certFile } })).rejects.toThrow(
      "not its path",
    );
    await expect(connect(address, { tls: { ca } })).rejects.toMatchObject({
      code: "unauthenticated",
      requestId: expect.any(String),
    });
  });

  test("keys and certificates change without a restart, and a broken file changes nothing", async () => {
    const { cluster, ca, keyFile } = secured;
    const { address, log } = cluster.node("coordinator");
    const env = { NEARFIELD_API_KEYS: keyFile };
    const made = await runCommand(
      ["keys", "add", "new", "--role", "read", "--collections", "mine"],
      env,
    );
    const apiKey = made.stdout.trim();
    expect(await readFile(keyFile, "utf8")).not.toContain(apiKey);
    await ca.issue("api", ["127.0.0.1", "api.test", "renewed.test"]);
    const tls = { ca: ca.cert, serverName: "renewed.test" };
    const db = await eventually(() => cluster.connect(undefined, { apiKey, tls }));
    const listed = await runCommand(
      ["list", "--json", "--server", address, "--server-ca", ca.certFile],
      {
        NEARFIELD_API_KEY: apiKey,
      },
    );
    expect(JSON.parse(listed.stdout)).toMatchObject([{ name: "mine" }]);

    expect((await runCommand(["keys", "remove", "new"], env)).code).toBe(0);
    await eventually(() => expect(db.list()).rejects.toEqual(refusal("unauthenticated")));
    const sound = await readFile(keyFile);
    onTestFinished(() => writeFile(keyFile, sound));
    await writeFile(keyFile, `${secured.keys.admin}\n`);
    await log.waitFor({ cause: /line 1: it is not JSON/ });
    expect(await admin.list()).not.toEqual([]);
  });

  test("no secret is in a log, a process title or Redis, even after a wrong password", async () => {
    const { cluster, keys, redisPassword } = secured;
    const wrong = cluster.redis.url.replace("hunter2", "hunter2-wrong");
    const lost = await cluster.add("builder", { args: ["--redis", wrong], until: "listening" });
    await lost.log.waitFor({ cause: /WRONGPASS/ });
    const title =
      process.platform === "linux" ? await readFile(`/proc/${lost.pid}/cmdline`, "utf8") : "";
    await lost.stop();

    const redis = new Redis(cluster.redis.port, "127.0.0.1", { password: redisPassword });
    await redis.config("SET", "rdbcompression", "no");
    const dumps = await Promise.all((await redis.keys("*")).map((key) => redis.dumpBuffer(key)));
    redis.disconnect();
    expect(dumps.length).toBeGreaterThan(0);
    const seen = [title, JSON.stringify(cluster.log.lines), ...dumps].join();
    for (const secret of ["hunter2", "PRIVATE KEY", WRONG_KEY, ...Object.values(keys)]) {
      expect(seen).not.toContain(secret);
    }
  });
}
