// What a run leaves in --out for the next. Each file is named by a key of all that its content depends on.

import { createHash } from "node:crypto";
import { open, readFile, rename } from "node:fs/promises";
import { invalid, messageOf } from "@nearfield/common";

export function keyOf(...parts: unknown[]): string {
  const hash = createHash("sha256");
  for (const part of parts) {
    if (ArrayBuffer.isView(part)) {
      hash.update(part.constructor.name);
      hash.update(new Uint8Array(part.buffer, part.byteOffset, part.byteLength));
    } else {
      hash.update(JSON.stringify([part]));
    }
  }
  return hash.digest("hex").slice(0, 16);
}

/** A reader finds the old content or the new, whenever the process or the machine stops. */
export async function save(path: string, content: string | Uint8Array): Promise<void> {
  const draft = `${path}.${process.pid}.new`;
  const file = await open(draft, "w");
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(draft, path);
}

/** `undefined` if there is no such file. */
export async function load<T>(path: string, parse: (bytes: Buffer) => T): Promise<T | undefined> {
  try {
    return parse(await readFile(path));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw invalid(
      `cannot read ${path} (${messageOf(error)}); delete it, and its work is done again`,
    );
  }
}
