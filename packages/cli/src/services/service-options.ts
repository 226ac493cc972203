import { type Command, InvalidArgumentError, Option } from "commander";
import { decimal, parseSwitch } from "../option-values.ts";

const MAX_PORT = 65_535;
const MAX_SECONDS = 86_400;

/** An option that `NEARFIELD_<FLAG>` sets too. The flag wins, and an empty variable counts as unset. */
export function setting<T>(
  flags: string,
  description: string,
  parse: (text: string, earlier: T | undefined) => T,
  fallback?: T,
): Option {
  const option = new Option(flags).argParser(parse).default(fallback);
  const variable = variableOf(option);
  if (process.env[variable]) option.env(variable);
  option.description = option.envVar ? description : `${description} (${variable})`;
  return option;
}

/** A `setting` that is on if it is given alone. Its variable is 1 or 0. */
export function toggle(flag: string, description: string): Option {
  // Without a value of its own, commander would take even NEARFIELD_...=0 for on.
  return setting(`${flag} [1|0]`, description, parseSwitch);
}

function variableOf(option: Option): string {
  return `NEARFIELD_${option.name().toUpperCase().replaceAll("-", "_")}`;
}

/** The settings that a command was given, as the variables that would give them to another. */
export function asVariables(command: Command): NodeJS.ProcessEnv {
  const given = command.options.filter(
    (option) => command.getOptionValueSource(option.attributeName()) === "cli",
  );
  return Object.fromEntries(
    given.map((option) => [
      variableOf(option),
      String(command.getOptionValue(option.attributeName())),
    ]),
  );
}

export function slowQueryOption(): Option {
  return setting(
    "--slow-query <seconds>",
    "log searches that take this long; 1 by default",
    seconds(0),
  );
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
