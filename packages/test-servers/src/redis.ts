import { once } from "node:events";
import { connect } from "node:net";
import { freePorts, LOOPBACK } from "./ports.ts";
import { installedCommand, retryingTakenPorts, startServer } from "./server-process.ts";

const REPLY_TIMEOUT_MS = 30_000;

export interface RedisOptions {
  password?: string;
  /** With `caFile`, clients need a certificate from that authority. */
  tls?: { certFile: string; keyFile: string; caFile?: string };
}

export interface RedisServer {
  /** With the password, and `rediss://`, if it has those. */
  url: string;
  /** Always plain text. */
  port: number;
  /** Deletes every key. */
  flush(): Promise<void>;
  stop(): Promise<void>;
  /** Stops the server if it runs, and starts an empty one on the same port. */
  restart(): Promise<void>;
}

/** Sends a command whose reply is one line, and throws if that is an error. */
export async function askRedis(port: number, command: string, password?: string): Promise<string> {
  const socket = connect(port, LOOPBACK);
  const ask = async (line: string): Promise<string> => {
    socket.write(`${line}\r\n`);
    const [data] = await once(socket, "data", { signal: AbortSignal.timeout(REPLY_TIMEOUT_MS) });
    const reply = String(data).trim();
    if (reply.startsWith("-")) throw new Error(`Redis answered ${command} with ${reply}`);
    return reply;
  };
  try {
    if (password) await ask(`AUTH ${JSON.stringify(password)}`);
    return await ask(command);
  } finally {
    socket.destroy();
  }
}

/** A real redis-server that saves nothing and evicts nothing. */
export async function startRedis({ password, tls }: RedisOptions = {}): Promise<RedisServer> {
  const command = await installedCommand("redis");
  return retryingTakenPorts(async () => {
    const [port = 0, tlsPort] = await freePorts(2);
    const settings = {
      bind: LOOPBACK,
      port,
      save: "",
      appendonly: "no",
      "maxmemory-policy": "noeviction",
      ...(password && { requirepass: password }),
      ...(tls && {
        "tls-port": tlsPort,
        "tls-cert-file": tls.certFile,
        "tls-key-file": tls.keyFile,
        ...(tls.caFile ? { "tls-ca-cert-file": tls.caFile } : { "tls-auth-clients": "no" }),
      }),
    };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    const start = () =>
      startServer({ command, args, check: () => askRedis(port, "PING", password) });
    let server = await start();
    const host = password ? `:${encodeURIComponent(password)}@${LOOPBACK}` : LOOPBACK;
    return {
      url: tls ? `rediss://${host}:${tlsPort}` : `redis://${host}:${port}`,
      port,
      async flush() {
        await askRedis(port, "FLUSHALL", password);
      },
      stop: () => server.stop(),
      async restart() {
        await server.stop();
        server = await start();
      },
    };
  });
}
