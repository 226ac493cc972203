import type { Collection, Database } from "@nearfield/common";
import type { GlobalOptions } from "./global-options.ts";

export async function withDatabase<T>(
  { store, threads }: GlobalOptions,
  use: (db: Database) => Promise<T>,
): Promise<T> {
  const { open } = await import("@nearfield/engine");
  const db = await open(store, { threads });
  try {
    return await use(db);
  } finally {
    await db.close();
  }
}

export function withCollection<T>(
  globals: GlobalOptions,
  name: string,
  use: (collection: Collection) => Promise<T>,
): Promise<T> {
  return withDatabase(globals, async (db) => use(await db.collection(name)));
}
