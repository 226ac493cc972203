import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { ServerCredentials } from "@grpc/grpc-js";
import { invalid } from "@nearfield/common";
import type { Logger } from "pino";
import type { SecuritySettings } from "./service.ts";
import { WatchedFiles } from "./watched-files.ts";

/** PEM text. */
export interface TlsMaterial {
  cert: string;
  key: string;
  /** What the other end's certificate must be signed by. Absent if it needs none. */
  ca?: string;
}

export type TlsFiles = WatchedFiles<TlsMaterial>;

export const DEFAULT_CLUSTER_NAME = "nearfield.internal";

/** For the public API and the console. `undefined` if they are plain text. */
export function openApiTls(settings: SecuritySettings, log: Logger): TlsFiles | undefined {
  const { tlsCert, tlsKey, tlsClientCa } = settings;
  if (!tlsCert && !tlsKey && !tlsClientCa) return undefined;
  if (!tlsCert || !tlsKey) throw invalid("TLS needs both --tls-cert and --tls-key");
  const paths = { "--tls-cert": tlsCert, "--tls-key": tlsKey };
  return watch({ ...paths, ...(tlsClientCa && { "--tls-client-ca": tlsClientCa }) }, log);
}

/** For both ends of the calls between services. `undefined` if they are plain text. */
export function openClusterTls(settings: SecuritySettings, log: Logger): TlsFiles | undefined {
  const { clusterCert, clusterKey, clusterCa, clusterName = DEFAULT_CLUSTER_NAME } = settings;
  if (!clusterCert && !clusterKey && !clusterCa) return undefined;
  if (!clusterCert || !clusterKey || !clusterCa) {
    throw invalid("mutual TLS needs all of --cluster-cert, --cluster-key and --cluster-ca");
  }
  const paths = {
    "--cluster-cert": clusterCert,
    "--cluster-key": clusterKey,
    "--cluster-ca": clusterCa,
  };
  return watch(paths, log, clusterName);
}

/** `paths` has the certificate, its key and perhaps the authority, in that order. */
function watch(paths: Record<string, string>, log: Logger, name?: string): TlsFiles {
  const [certFlag, keyFlag, caFlag] = Object.keys(paths);
  const parse = ([cert = "", key = "", ca]: readonly string[]): TlsMaterial => {
    const own = reading(certFlag, "a certificate", () => new X509Certificate(cert));
    const privateKey = reading(keyFlag, "a key without a passphrase", () => createPrivateKey(key));
    if (ca !== undefined) reading(caFlag, "a certificate", () => new X509Certificate(ca));
    if (!own.checkPrivateKey(privateKey)) {
      throw invalid(`the key of ${keyFlag} does not belong to the certificate of ${certFlag}`);
    }
    if (name && !own.checkHost(name)) {
      throw invalid(
        `the certificate of ${certFlag} is not for "${name}"; give it that DNS name, or set --cluster-name`,
      );
    }
    reading(certFlag, "a usable chain of certificates", () =>
      createSecureContext({ cert, key, ca }),
    );
    return { cert, key, ca };
  };
  return new WatchedFiles(paths, parse, log);
}

function reading<T>(flag: string | undefined, what: string, read: () => T): T {
  try {
    return read();
  } catch {
    throw invalid(`the file of ${flag} is not ${what} in PEM form`);
  }
}

/** New connections get the files as they are then. */
export class ReloadingCredentials extends ServerCredentials {
  constructor(tls: TlsFiles) {
    super({ requestCert: tls.current.ca !== undefined, rejectUnauthorized: true }, tls.current);
    tls.onChange((material) => this.updateSecureContextOptions(material));
  }

  override _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}
