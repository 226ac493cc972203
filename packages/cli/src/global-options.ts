import {
  DEVICE_FORMS,
  type Device,
  invalid,
  isDevice,
  messageOf,
  NearfieldError,
} from "@nearfield/common";
import { type Command, InvalidArgumentError } from "commander";
import { parseSize, parseSwitch, wholeNumber } from "./option-values.ts";
import { log } from "./output.ts";
import { parseAddress } from "./services/service-options.ts";

/** All but the name are paths. */
export interface TlsFlags {
  serverCa?: string;
  serverName?: string;
  clientCert?: string;
  clientKey?: string;
}

export interface GlobalOptions {
  store: string;
  /** HOST:PORT. When it is given, data commands do not use `store`. */
  server?: string;
  /** Absent if the server is reached in plain text. */
  tls?: TlsFlags;
  cacheDir?: string;
  cacheBytes?: number;
  /** Absent when the engine should choose. */
  threads?: number;
  device?: Device;
  deviceWorkspaceBytes?: number;
  json: boolean;
}

const DEFAULT_STORE = "./.nearfield";
const parseThreads = wholeNumber(1);

/** These are accepted before and after the name of any command. */
export function addGlobalOptions(program: Command): void {
  program
    .option("--store <dir>", `a folder or s3://bucket/prefix (NEARFIELD_STORE; ${DEFAULT_STORE})`)
    .option("--server <host:port>", "use a server, not a store (NEARFIELD_SERVER)", parseAddress)
    .option("--tls", "reach the server over TLS, as the next four imply (NEARFIELD_TLS)")
    .option("--server-ca <file>", "the authority of its certificate (NEARFIELD_SERVER_CA)")
    .option("--server-name <name>", "the name in its certificate (NEARFIELD_SERVER_NAME)")
    .option("--client-cert <file>", "a certificate to show it (NEARFIELD_CLIENT_CERT)")
    .option("--client-key <file>", "that certificate's key (NEARFIELD_CLIENT_KEY)")
    .option("--cache-dir <dir>", "where an S3 store's segments are kept (NEARFIELD_CACHE_DIR)")
    .option("--cache-bytes <size>", "its limit, such as 10GiB (NEARFIELD_CACHE_BYTES)", parseSize)
    .option("--threads <n>", "native threads (NEARFIELD_THREADS; one per CPU)", parseThreads)
    .option("--device <device>", "auto, cpu or cuda[:N] (NEARFIELD_DEVICE; auto)", parseDevice)
    .option(
      "--device-workspace <size>",
      "of each GPU (NEARFIELD_DEVICE_WORKSPACE; 512MiB)",
      parseSize,
    )
    .option("--json", "print results as JSON (NEARFIELD_JSON)");
}

/** A flag wins over its variable, and an empty variable counts as unset. */
export function globalOptions(command: Command): GlobalOptions {
  const flags = command.optsWithGlobals<Partial<GlobalOptions> & { deviceWorkspace?: number }>();
  if (flags.store !== undefined && flags.server !== undefined) {
    throw invalid(
      "--server cannot be used with --store, as a server has its own; give one of them",
    );
  }
  const server =
    flags.store === undefined ? fromVariable("NEARFIELD_SERVER", parseAddress) : undefined;
  return {
    server: flags.server ?? server,
    tls: tlsFlags(command),
    cacheDir: flags.cacheDir ?? fromVariable("NEARFIELD_CACHE_DIR", String),
    cacheBytes: flags.cacheBytes ?? fromVariable("NEARFIELD_CACHE_BYTES", parseSize),
    store: namedStore(command) ?? DEFAULT_STORE,
    threads: flags.threads ?? fromVariable("NEARFIELD_THREADS", parseThreads),
    device: flags.device ?? fromVariable("NEARFIELD_DEVICE", parseDevice),
    deviceWorkspaceBytes:
      flags.deviceWorkspace ?? fromVariable("NEARFIELD_DEVICE_WORKSPACE", parseSize),
    json: flags.json ?? fromVariable("NEARFIELD_JSON", parseSwitch) ?? false,
  };
}

function parseDevice(text: string): Device {
  if (isDevice(text)) return text;
  throw new InvalidArgumentError(`Give ${DEVICE_FORMS}.`);
}

function tlsFlags(command: Command): TlsFlags | undefined {
  const flags = command.optsWithGlobals<TlsFlags & { tls?: boolean }>();
  const given = {
    serverCa: flags.serverCa ?? fromVariable("NEARFIELD_SERVER_CA", String),
    serverName: flags.serverName ?? fromVariable("NEARFIELD_SERVER_NAME", String),
    clientCert: flags.clientCert ?? fromVariable("NEARFIELD_CLIENT_CERT", String),
    clientKey: flags.clientKey ?? fromVariable("NEARFIELD_CLIENT_KEY", String),
  };
  const isAsked = flags.tls ?? fromVariable("NEARFIELD_TLS", parseSwitch);
  return isAsked || Object.values(given).some(Boolean) ? given : undefined;
}

/** What an engine in this process is opened with. */
export function engineOptions(globals: Omit<GlobalOptions, "store">) {
  const { threads, cacheDir, cacheBytes, device, deviceWorkspaceBytes } = globals;
  return { threads, cacheDir, cacheBytes, device, deviceWorkspaceBytes, onDeviceNote: log };
}

/** The store that the user asked for, if any. */
export function namedStore(command: Command): string | undefined {
  return (
    command.optsWithGlobals<Partial<GlobalOptions>>().store ??
    fromVariable("NEARFIELD_STORE", String)
  );
}

function fromVariable<T>(name: string, parse: (text: string) => T): T | undefined {
  const text = process.env[name];
  if (!text) return undefined;
  try {
    return parse(text);
  } catch (cause) {
    const message = `${name}=${text} is invalid. ${messageOf(cause)}`;
    throw new NearfieldError("invalid_argument", message, { cause });
  }
}
