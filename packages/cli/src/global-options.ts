import { messageOf, NearfieldError } from "@nearfield/common";
import { type Command, InvalidArgumentError } from "commander";
import { wholeNumber } from "./option-values.ts";

export interface GlobalOptions {
  store: string;
  /** Absent when the engine should choose. */
  threads?: number;
  json: boolean;
}

const DEFAULT_STORE = "./.nearfield";
const parseThreads = wholeNumber(1);

/** These are accepted before and after the name of any command. */
export function addGlobalOptions(program: Command): void {
  program
    .option("--store <dir>", `where collections are kept (NEARFIELD_STORE; ${DEFAULT_STORE})`)
    .option("--threads <n>", "native threads (NEARFIELD_THREADS; one per CPU)", parseThreads)
    .option("--json", "print results as JSON (NEARFIELD_JSON)");
}

/** A flag wins over its variable, and an empty variable counts as unset. */
export function globalOptions(command: Command): GlobalOptions {
  const flags = command.optsWithGlobals<Partial<GlobalOptions>>();
  return {
    store: flags.store ?? fromVariable("NEARFIELD_STORE", String) ?? DEFAULT_STORE,
    threads: flags.threads ?? fromVariable("NEARFIELD_THREADS", parseThreads),
    json: flags.json ?? fromVariable("NEARFIELD_JSON", parseSwitch) ?? false,
  };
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
