// Who may call a server. A gate decides from the headers, before any of the request is read.

import { BlockList, isIP } from "node:net";
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { type KeyRole, NearfieldError } from "@nearfield/common";
import type { Logger } from "pino";
import { type ApiKey, checkRole, KeyRing, parseKeyFile } from "./api-keys.ts";
import type { SecuritySettings } from "./service.ts";
import { DEFAULT_CLUSTER_NAME, openApiTls, openClusterTls, type TlsFiles } from "./tls.ts";
import { WatchedFiles } from "./watched-files.ts";

export interface Knock {
  /** Such as "Search". */
  method: string;
  authorization: unknown;
  certificate(): PeerCertificate | undefined;
}

export interface Gate {
  listener: "api" | "cluster";
  tls?: TlsFiles;
  keys?: WatchedFiles<KeyRing>;
  /** Throws unless the caller may go on. Gives its key, if the server has keys. */
  admit(knock: Knock): ApiKey | undefined;
  /** Throws unless it may listen at this HOST:PORT. */
  checkAddress(address: string): void;
  close(): void;
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Takes HOST or HOST:PORT. No name counts but `localhost`, as another can come to mean any address. */
export function isLoopback(address: string): boolean {
  const host = address.replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1");
  const family = isIP(host);
  if (family === 0) return host.toLowerCase() === "localhost";
  return LOOPBACK.check(host, family === 4 ? "ipv4" : "ipv6");
}

/** For a listener that lets everyone in. `cure` is a clause. */
export function checkLoopback(address: string, cure: string): void {
  if (isLoopback(address)) return;
  throw new NearfieldError(
    "failed_precondition",
    `${address} is beyond loopback, and callers would not be authenticated; ${cure}`,
  );
}

export function watchKeys(flag: string, path: string, log: Logger): WatchedFiles<KeyRing> {
  return new WatchedFiles(
    { [flag]: path },
    ([text = ""]) => new KeyRing(parseKeyFile(text, path)),
    log,
  );
}

/** For the public API. `roleFor` gives the least role that may call a method. */
export function openApiGate(
  settings: SecuritySettings,
  log: Logger,
  roleFor: (method: string) => KeyRole,
): Gate {
  const tls = openApiTls(settings, log);
  const keys = settings.apiKeys ? watchKeys("--api-keys", settings.apiKeys, log) : undefined;
  return {
    listener: "api",
    tls,
    keys,
    admit({ method, authorization }) {
      // Load balancers ask for health, and have no key.
      if (!keys || method === "Health") return undefined;
      const key = keys.current.authenticate(authorization);
      checkRole(key, roleFor(method), method);
      return key;
    },
    checkAddress(address) {
      if (keys && !tls && !isLoopback(address)) {
        log.warn({ address }, "API keys will travel in plain text, unless a proxy adds TLS");
      }
      if (keys || settings.tlsClientCa || settings.allowUnauthenticated) return;
      checkLoopback(address, "give --api-keys or --tls-client-ca, or else --allow-unauthenticated");
    },
    close() {
      tls?.close();
      keys?.close();
    },
  };
}

/** For a server that only other services call. An authority may sign for others too, hence the name. */
export function openClusterGate(settings: SecuritySettings, log: Logger): Gate {
  const tls = openClusterTls(settings, log);
  const name = settings.clusterName ?? DEFAULT_CLUSTER_NAME;
  return {
    listener: "cluster",
    tls,
    admit({ certificate }) {
      if (!tls) return undefined;
      const peer = certificate();
      if (peer && !checkServerIdentity(name, peer)) return undefined;
      throw new NearfieldError(
        "permission_denied",
        `only services of this cluster may call here, and the certificate is not for "${name}"`,
      );
    },
    checkAddress(address) {
      if (tls || settings.allowUnauthenticated) return;
      checkLoopback(
        address,
        "give --cluster-cert, --cluster-key and --cluster-ca, or else --allow-unauthenticated",
      );
    },
    close: () => tls?.close(),
  };
}
