import { invalid, messageOf, NearfieldError } from "@nearfield/common";
import { type Command, InvalidArgumentError } from "commander";
import { parseSize, wholeNumber } from "./option-values.ts";
import { parseAddress } from "./services/service-options.ts";

export interface GlobalOptions {
  store: string;
  /** HOST:PORT. When it is given, data commands do not use `store`. */
  server?: string;
  cacheDir?: string;
  cacheBytes?: number;
  /** Absent when the engine should choose. */
  threads?: number;
  json: boolean;
}

const DEFAULT_STORE = "./.nearfield";
const parseThreads = wholeNumber(1);

/** These are accepted before and after the name of any command. */
export function addGlobalOptions(program: Command): void {
  program
    .option("--store <dir>", `a folder or s3://bucket/prefix (NEARFIELD_STORE; ${DEFAULT_STORE})`)
    .option("--server <host:port>", "use a server, not a store (NEARFIELD_SERVER)", parseAddress)
    .option("--cache-dir <dir>", "where an S3 store's segments are kept (NEARFIELD_CACHE_DIR)")
    .option("--cache-bytes <size>", "its limit, such as 10GiB (NEARFIELD_CACHE_BYTES)", parseSize)
    .option("--threads <n>", "native threads (NEARFIELD_THREADS; one per CPU)", parseThreads)
    .option("--json", "print results as JSON (NEARFIELD_JSON)");
}

/** A flag wins over its variable, and an empty variable counts as unset. */
export function globalOptions(command: Command): GlobalOptions {
  const flags = command.optsWithGlobals<Partial<GlobalOptions>>();
  if (flags.store !== undefined && flags.server !== undefined) {
    throw invalid(
      "--server cannot be used with --store, as a server has its own; give one of them",
    );
  }
  const server =
    flags.store === undefined ? fromVariable("NEARFIELD_SERVER", parseAddress) : undefined;
  return {
    server: flags.server ?? server,
    cacheDir: flags.cacheDir ?? fromVariable("NEARFIELD_CACHE_DIR", String),
    cacheBytes: flags.cacheBytes ?? fromVariable("NEARFIELD_CACHE_BYTES", parseSize),
    store: namedStore(command) ?? DEFAULT_STORE,
    threads: flags.threads ?? fromVariable("NEARFIELD_THREADS", parseThreads),
    json: flags.json ?? fromVariable("NEARFIELD_JSON", parseSwitch) ?? false,
  };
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

function parseSwitch(text: string): boolean {
  if (/^(1|true|yes|on)$/i.test(text)) return true;
  if (/^(0|false|no|off)$/i.test(text)) return false;
  throw new InvalidArgumentError("Give 1 or 0.");
}
