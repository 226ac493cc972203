import { once } from "node:events";
import { connect } from "node:net";
import { freePort, LOOPBACK } from "./ports.ts";
import { installedCommand, retryingTakenPorts, startServer } from "./server-process.ts";

const REPLY_TIMEOUT_MS = 30_000;

export interface RedisServer {
  url: string;
  port: number;
  /** Deletes every key. */
  flush(): Promise<void>;
  stop(): Promise<void>;
  /** Stops the server if it runs, and starts an empty one on the same port. */
  restart(): Promise<void>;
}

/** Sends a command whose reply is one line, and throws if that is an error. */
export async function askRedis(port: number, command: string): Promise<string> {
  const socket = connect(port, LOOPBACK);
  try {
    socket.write(`${command}\r\n`);
    const [data] = await once(socket, "data", { signal: AbortSignal.timeout(REPLY_TIMEOUT_MS) });
    const reply = String(data).trim();
    if (reply.startsWith("-")) throw new Error(`Redis answered ${command} with ${reply}`);
    return reply;
  } finally {
    socket.destroy();
  }
}

/** A real redis-server that saves nothing and evicts nothing. */
export async function startRedis(): Promise<RedisServer> {
  const command = await installedCommand("redis");
  return retryingTakenPorts(async () => {
    const port = await freePort();
    const settings = {
      bind: LOOPBACK,
      port,
      save: "",
      appendonly: "no",
      "maxmemory-policy": "noeviction",
    };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    const start = () => startServer({ command, args, check: () => askRedis(port, "PING") });
    let server = await start();
    return {
      url: `redis://${LOOPBACK}:${port}`,
      port,
      async flush() {
        await askRedis(port, "FLUSHALL");
      },
      stop: () => server.stop(),
      async restart() {
        await server.stop();
        server = await start();
      },
    };
  });
}
