import { InvalidArgumentError, Option } from "commander";
import { decimal } from "../option-values.ts";

const MAX_PORT = 65_535;
const MAX_SECONDS = 86_400;

/** An option that `NEARFIELD_<FLAG>` sets too. The flag wins, and an empty variable counts as unset. */
export function setting<T>(
  flags: string,
  description: string,
  parse: (text: string) => T,
  fallback?: T,
): Option {
  const option = new Option(flags).argParser(parse).default(fallback);
  const variable = `NEARFIELD_${option.name().toUpperCase().replaceAll("-", "_")}`;
  if (process.env[variable]) option.env(variable);
  option.description = option.envVar ? description : `${description} (${variable})`;
  return option;
}

export function parseAddress(text: string): string {
  const port = /^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(text)?.[1];
  if (port && Number(port) <= MAX_PORT) return text;
  throw new InvalidArgumentError("Give HOST:PORT, such as 127.0.0.1:7700.");
}

export function seconds(min: number): (text: string) => number {
  return (text) => {
    const value = decimal(text);
    if (value >= min && value <= MAX_SECONDS) return value;
    throw new InvalidArgumentError(`Give a number of seconds from ${min} to ${MAX_SECONDS}.`);
  };
}
