import type { Collection, Database } from "@nearfield/common";
import { engineOptions, type GlobalOptions } from "./global-options.ts";
import { connectToServer } from "./server-connection.ts";

async function openDatabase(globals: GlobalOptions): Promise<Database> {
  const { server, store } = globals;
  if (server) return connectToServer(server, globals);
  return (await import("@nearfield/engine")).open(store, engineOptions(globals));
}

export async function withDatabase<T>(
  globals: GlobalOptions,
  use: (db: Database) => Promise<T>,
): Promise<T> {
  const db = await openDatabase(globals);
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
