import type { Option } from "commander";
import { parseAddress, setting, toggle } from "./service-options.ts";

const file = (flag: string, description: string): Option =>
  setting(`${flag} <file>`, description, String);

/** For every service. */
export function listenerOptions(): Option[] {
  return [
    setting(
      "--http-listen <host:port>",
      "where to serve /healthz, /readyz and /metrics",
      parseAddress,
    ),
    file("--metrics-keys", "the keys that /metrics takes"),
    toggle("--public-metrics", "serve /metrics beyond loopback without keys"),
    toggle("--allow-unauthenticated", "let anyone in, also beyond loopback"),
  ];
}

/** For a command that serves the public API. */
export function apiSecurityOptions(): Option[] {
  const list = (text: string, earlier: string[] = []): string[] => [
    ...earlier,
    ...text.split(",").map((prefix) => prefix.trim()),
  ];
  return [
    file("--api-keys", "the keys that clients must have; see the command keys"),
    file("--tls-cert", "the API's certificate and its chain"),
    file("--tls-key", "its private key"),
    file("--tls-client-ca", "take only clients with a certificate from this authority"),
    setting(
      "--import-from <prefixes>",
      "the s3:// prefixes that clients may import; none by default",
      list,
    ),
  ];
}

/** For the services of a cluster. */
export function clusterSecurityOptions(): Option[] {
  return [
    file("--cluster-cert", "its certificate for mutual TLS between services"),
    file("--cluster-key", "its private key"),
    file("--cluster-ca", "the authority that signs those certificates"),
    setting("--cluster-name <name>", "their DNS name; nearfield.internal by default", String),
    file("--redis-password-file", "Redis's password, in place of one in the URL"),
    file("--redis-ca", "the authority of a rediss:// server; by default the system's"),
    file("--redis-cert", "a client certificate for Redis"),
    file("--redis-key", "its private key"),
  ];
}
