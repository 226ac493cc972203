import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { hideSecrets } from "@nearfield/common";
import { makeAuthority, writeKeyFile } from "@nearfield/test-servers";
import { afterAll, expect, test } from "vitest";
import { parseKeyFile } from "./api-keys.ts";
import { isLoopback, openApiGate, openClusterGate } from "./gates.ts";
import { createLogger } from "./logger.ts";
import { checkMonitorAddress } from "./monitor.ts";
import type { SecuritySettings } from "./service.ts";

/** From the range for documentation. Nothing here binds to it. */
const BEYOND = "192.0.2.1:7700";

const log = createLogger("test").child({}, { level: "silent" });
const folder = await mkdtemp(join(tmpdir(), "nearfield-gates-"));
afterAll(() => rm(folder, { recursive: true }));
const ca = await makeAuthority(folder);
const own = await ca.issue("own", ["nearfield.internal"]);
const apiKeys = join(folder, "keys");
const keys = await writeKeyFile(apiKeys, { app: { role: "read" } });
const tls = { tlsCert: own.certFile, tlsKey: own.keyFile };
const mutual = { clusterCert: own.certFile, clusterKey: own.keyFile, clusterCa: ca.certFile };

const apiGate = (settings: SecuritySettings) => openApiGate(settings, log, () => "read");

test("loopback is told from every other address", () => {
  const inside = [
    "127.0.0.1:1",
    "127.9.8.7:1",
    "localhost:1",
    "[::1]:1",
    "[::1]",
    "[::ffff:127.0.0.1]:1",
  ];
  const beyond = [
    "0.0.0.0:1",
    "[::]:1",
    BEYOND,
    "127.0.0.1.example.com:1",
    "localhost.example.com:1",
    "0:1",
  ];
  expect([...inside, ...beyond].filter(isLoopback)).toEqual(inside);
});

test("listening beyond loopback takes authentication of that listener, or the flag", () => {
  const listeners = {
    api: (settings: SecuritySettings) => apiGate(settings).checkAddress(BEYOND),
    cluster: (settings: SecuritySettings) => openClusterGate(settings, log).checkAddress(BEYOND),
    metrics: (settings: SecuritySettings) =>
      checkMonitorAddress({ ...settings, listen: "127.0.0.1:0", httpListen: BEYOND, log }),
  };
  const cases: [SecuritySettings, string[]][] = [
    [{}, []],
    [tls, []],
    [{ apiKeys }, ["api"]],
    [{ ...tls, tlsClientCa: ca.certFile }, ["api"]],
    [mutual, ["cluster"]],
    [{ metricsKeys: apiKeys }, ["metrics"]],
    [{ publicMetrics: true }, ["metrics"]],
    [{ allowUnauthenticated: true }, ["api", "cluster", "metrics"]],
  ];
  for (const [settings, allowed] of cases) {
    for (const [name, check] of Object.entries(listeners)) {
      if (allowed.includes(name)) check(settings);
      else expect(() => check(settings)).toThrow("is beyond loopback");
    }
  }
});

test("settings that would protect less than they seem to are refused", () => {
  expect(() => apiGate({ tlsCert: own.certFile })).toThrow("both --tls-cert and --tls-key");
  expect(() => apiGate({ tlsClientCa: ca.certFile })).toThrow("both --tls-cert and --tls-key");
  expect(() => apiGate({ ...tls, tlsKey: ca.keyFile })).toThrow("does not belong");
  expect(() => apiGate({ ...tls, tlsClientCa: apiKeys })).toThrow(
    "--tls-client-ca is not a certificate",
  );
  expect(() => apiGate({ apiKeys: join(folder, "absent") })).toThrow("--api-keys cannot be read");
  expect(() => openClusterGate({ ...mutual, clusterCa: undefined }, log)).toThrow("needs all of");
  expect(() => openClusterGate({ ...mutual, clusterName: "other" }, log)).toThrow(
    'not for "other"',
  );
});

test.each([
  [{ collection: ["a"] }, "line 2: it must be an object of"],
  [{ collections: [] }, "line 2: collections must"],
  [{ collections: ["*"] }, "line 2: collections must"],
  [{ role: "root" }, "line 2: role must"],
  [{ sha256: keys.app }, "line 2: sha256 must"],
])("a key file with a bad field is refused (%#)", (fields, reason) => {
  const line = JSON.stringify({ name: "a", role: "read", sha256: "0".repeat(64), ...fields });
  expect(() => parseKeyFile(`# keys\n${line}`, "keys")).toThrow(reason);
});

test("a key file that has been emptied lets nobody in", async () => {
  const path = join(folder, "emptied");
  const { app } = await writeKeyFile(path, { app: { role: "read" } });
  const gate = apiGate({ apiKeys: path });
  const knock = { method: "Search", authorization: `Bearer ${app}`, certificate: () => undefined };
  expect(gate.admit(knock)?.name).toBe("app");
  await writeFile(path, "");
  await gate.keys?.reload();
  expect(() => gate.admit(knock)).toThrow("does not know the API key");
});

test.each([
  ["--redis=rediss://me:p@ss/w@host:1 x", "--redis=rediss://me:***@host:1 x"],
  ["redis://host?password=pw&db=1", "redis://host?password=***&db=1"],
  [`{"a":"redis://:pw@h","b":"${keys.app}"}`, '{"a":"redis://:***@h","b":"nf_***"}'],
  ["s3://bucket/a@b", "s3://bucket/a@b"],
])("secrets are masked, and nothing else (%#)", (text, masked) => {
  expect(hideSecrets(text)).toBe(masked);
});
