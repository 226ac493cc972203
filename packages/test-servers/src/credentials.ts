// Certificates and key files, made without any of the product's code.

import { execFile } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";

export interface Certificate {
  certFile: string;
  keyFile: string;
  /** The files' PEM text. */
  cert: string;
  key: string;
}

export interface Authority extends Certificate {
  /** For servers and clients alike. `hosts` are DNS names or IPv4 addresses. */
  issue(name: string, hosts: readonly string[]): Promise<Certificate>;
}

export interface Grant {
  role: "read" | "write" | "admin";
  collections?: readonly string[];
}

const NEW_CERTIFICATE =
  "req -x509 -config /dev/null -nodes -days 30 -newkey ec -pkeyopt ec_paramgen_curve:P-256";

async function makeCertificate(
  folder: string,
  name: string,
  extensions: readonly string[],
  signer?: Certificate,
): Promise<Certificate> {
  const [certFile, keyFile] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  await promisify(execFile)("openssl", [
    ...NEW_CERTIFICATE.split(" "),
    ...["-subj", `/CN=${name}`, "-out", certFile, "-keyout", keyFile],
    ...extensions.flatMap((extension) => ["-addext", extension]),
    ...(signer ? ["-CA", signer.certFile, "-CAkey", signer.keyFile] : []),
  ]);
  const [cert, key] = await Promise.all([readFile(certFile, "utf8"), readFile(keyFile, "utf8")]);
  return { certFile, keyFile, cert, key };
}

/** Writes NAME.crt and NAME.key into `folder`, as does its `issue`. It needs OpenSSL 3's command. */
export async function makeAuthority(folder: string, name = "ca"): Promise<Authority> {
  const own = await makeCertificate(folder, name, [
    "basicConstraints=critical,CA:TRUE",
    "keyUsage=critical,keyCertSign",
  ]);
  const entryOf = (host: string) => `${/^[\d.]+$/.test(host) ? "IP" : "DNS"}:${host}`;
  return {
    ...own,
    issue: (leaf, hosts) =>
      makeCertificate(
        folder,
        leaf,
        [
          `subjectAltName=${hosts.map(entryOf).join(",")}`,
          "extendedKeyUsage=serverAuth,clientAuth",
        ],
        own,
      ),
  };
}

/** Writes a file for `--api-keys`. Resolves to the keys, by name. */
export async function writeKeyFile<Name extends string>(
  path: string,
  grants: Record<Name, Grant>,
): Promise<Record<Name, string>> {
  const keys: Record<string, string> = {};
  const lines = Object.entries<Grant>(grants).map(([name, grant]) => {
    keys[name] = `nf_${randomBytes(32).toString("base64url")}`;
    const sha256 = createHash("sha256").update(keys[name]).digest("hex");
    return `${JSON.stringify({ name, ...grant, sha256 })}\n`;
  });
  await writeFile(path, lines.join(""));
  return keys;
}
