import { readFile } from "node:fs/promises";
import type { Connection } from "@nearfield/client";
import { invalid } from "@nearfield/common";
import type { GlobalOptions } from "./global-options.ts";

/** The key comes from NEARFIELD_API_KEY alone, since anyone can read a command line. */
export async function connectToServer(
  address: string,
  { tls }: Pick<GlobalOptions, "tls">,
): Promise<Connection> {
  const { connect } = await import("@nearfield/client");
  return connect(address, {
    tls: tls && {
      ca: await readPem("--server-ca", tls.serverCa),
      cert: await readPem("--client-cert", tls.clientCert),
      key: await readPem("--client-key", tls.clientKey),
      serverName: tls.serverName,
    },
  });
}

async function readPem(flag: string, path: string | undefined): Promise<Buffer | undefined> {
  if (path === undefined) return undefined;
  return readFile(path).catch(({ code }: NodeJS.ErrnoException) => {
    throw invalid(`the file of ${flag} cannot be read (${code}); give the path of a PEM file`);
  });
}
