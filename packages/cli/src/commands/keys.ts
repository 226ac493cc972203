import { randomUUID } from "node:crypto";
import { chown, readFile, realpath, rename, stat, writeFile } from "node:fs/promises";
import { invalid, KEY_ROLES, type KeyRole, messageOf, NearfieldError } from "@nearfield/common";
import { type Command, Option } from "commander";
import { globalOptions } from "../global-options.ts";
import { collectList } from "../option-values.ts";
import { log, printJson, printLines } from "../output.ts";
import { setting } from "../services/service-options.ts";
import { formatTable } from "../text.ts";

interface KeyFlags {
  apiKeys: string;
  role: KeyRole;
  collections?: string[];
}

const loadKeys = () => import("@nearfield/rpc/api-keys");

export function registerKeys(program: Command): void {
  const keys = program.command("keys").description("make, list and revoke a server's API keys");
  const subcommand = (usage: string, description: string): Command =>
    keys
      .command(usage)
      .description(description)
      .addOption(setting("--api-keys <file>", "the key file", String).makeOptionMandatory());

  subcommand("add <name>", "make a key, print it once, and add its hash to the file")
    .addOption(
      new Option("--role <role>", "what it may do").choices(KEY_ROLES).makeOptionMandatory(),
    )
    .option(
      "--collections <names>",
      "only these, such as songs,team-*; by default all",
      collectList,
    )
    .action(addKey);
  subcommand("list", "list the keys of a file").action(listKeys);
  subcommand("remove <name>", "revoke a key").action(removeKey);
}

async function addKey(name: string, flags: KeyFlags, command: Command): Promise<void> {
  const { makeKey, parseKeyFile } = await loadKeys();
  const { apiKeys: path, role, collections } = flags;
  const text = await readKeyFile(path, "");
  if (parseKeyFile(text, path).some((key) => key.name === name)) {
    const message = `${path} already has a key "${name}"; choose another name, or remove that first`;
    throw new NearfieldError("already_exists", message);
  }
  const { secret, key } = makeKey({ name, role, collections });
  const separator = text === "" || text.endsWith("\n") ? "" : "\n";
  // Appended, so that of two commands at once neither loses its key.
  const line = `${separator}${JSON.stringify(key)}\n`;
  await writeFile(path, line, { flag: "a" }).catch(failure(path));
  if (globalOptions(command).json) return printJson({ name, role, collections, key: secret });
  log(`added "${name}" to ${path}; keep the key, as it cannot be shown again`);
  await printLines([secret]);
}

async function listKeys({ apiKeys: path }: KeyFlags, command: Command): Promise<void> {
  const { parseKeyFile } = await loadKeys();
  const keys = parseKeyFile(await readKeyFile(path), path).map(({ sha256, ...grant }) => grant);
  if (globalOptions(command).json) return printJson(keys);
  const rows = keys.map(({ name, role, collections }) => [
    name,
    role,
    collections?.join(",") ?? "all",
  ]);
  await printLines(formatTable([["name", "role", "collections"], ...rows], "lll"));
}

async function removeKey(
  name: string,
  { apiKeys: path }: KeyFlags,
  command: Command,
): Promise<void> {
  const { parseKeyLine } = await loadKeys();
  const lines = (await readKeyFile(path)).split("\n");
  const kept = lines.filter((line, index) => parseKeyLine(line, index, path)?.name !== name);
  if (kept.length === lines.length) {
    throw new NearfieldError(
      "not_found",
      `${path} has no key "${name}"; "nearfield keys list" lists them`,
    );
  }
  await replaceFile(path, kept.join("\n")).catch(failure(path));
  if (globalOptions(command).json) await printJson({ removed: name });
}

function readKeyFile(path: string, ifMissing?: string): Promise<string> {
  return readFile(path, "utf8").catch((error: NodeJS.ErrnoException) =>
    error.code === "ENOENT" && ifMissing !== undefined ? ifMissing : failure(path)(error),
  );
}

/** In one step, so that a running server never reads half of it. */
async function replaceFile(path: string, text: string): Promise<void> {
  const target = await realpath(path);
  const { mode, uid, gid } = await stat(target);
  const temporary = `${target}.${randomUUID()}`;
  await writeFile(temporary, text, { mode });
  // Only root may, and only root needs to.
  await chown(temporary, uid, gid).catch(() => {});
  await rename(temporary, target);
}

function failure(path: string): (cause: unknown) => never {
  return (cause) => {
    throw invalid(`the key file ${path} cannot be used: ${messageOf(cause)}`);
  };
}
