import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Grant, makeAuthority, writeKeyFile } from "@nearfield/test-servers";
import { type ClusterOptions, startCluster } from "./test-cluster.ts";

const REDIS_PASSWORD = "hunter2/is@not%safe";

/** A cluster with every protection on. Clients trust `ca`, and take one of `keys`. */
export async function startSecuredCluster<Name extends string>(
  grants: Record<Name, Grant>,
  options: ClusterOptions = {},
) {
  const folder = await mkdtemp(join(tmpdir(), "nearfield-secrets-"));
  const ca = await makeAuthority(folder);
  const api = await ca.issue("api", ["127.0.0.1", "api.test"]);
  const member = await ca.issue("member", ["nearfield.internal"]);
  const keyFile = join(folder, "keys.jsonl");
  const keys = await writeKeyFile(keyFile, grants);
  const cluster = await startCluster({
    ...options,
    redis: { password: REDIS_PASSWORD, tls: { ...api, caFile: ca.certFile } },
    env: {
      NEARFIELD_API_KEYS: keyFile,
      NEARFIELD_METRICS_KEYS: keyFile,
      NEARFIELD_TLS_CERT: api.certFile,
      NEARFIELD_TLS_KEY: api.keyFile,
      NEARFIELD_CLUSTER_CERT: member.certFile,
      NEARFIELD_CLUSTER_KEY: member.keyFile,
      NEARFIELD_CLUSTER_CA: ca.certFile,
      NEARFIELD_REDIS_CA: ca.certFile,
      NEARFIELD_REDIS_CERT: member.certFile,
      NEARFIELD_REDIS_KEY: member.keyFile,
      ...options.env,
    },
  });
  return {
    cluster,
    folder,
    ca,
    member,
    keys,
    keyFile,
    redisPassword: REDIS_PASSWORD,
    connect: (name: Name, coordinator = cluster.node("coordinator")) =>
      cluster.connect(coordinator, { apiKey: keys[name], tls: { ca: ca.cert } }),
    async stop() {
      await cluster.stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

export type SecuredCluster<Name extends string> = Awaited<
  ReturnType<typeof startSecuredCluster<Name>>
>;
