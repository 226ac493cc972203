import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { onTestFinished } from "vitest";
import type { ServiceNode } from "../harness/index.ts";

const PROBE_INTERVAL_MS = 200;

/**
 * Like a Kubernetes Service: a new connection goes to a node that was ready at its last probe, which
 * may since have gone. Resolves to its address.
 */
export async function startBalancer(nodes: readonly ServiceNode[]): Promise<string> {
  let ready = nodes;
  let turn = 0;
  const isReady = ({ httpAddress }: ServiceNode): Promise<boolean> =>
    fetch(`http://${httpAddress}/readyz`).then(
      async (response) => (await response.text()) === "ok\n",
      () => false,
    );
  const timer = setInterval(async () => {
    const answers = await Promise.all(nodes.map(isReady));
    ready = nodes.filter((_, index) => answers[index]);
  }, PROBE_INTERVAL_MS);

  const server = createServer({ noDelay: true }, (client) => {
    const port = Number(ready[turn++ % ready.length]?.address.split(":")[1]);
    if (!port) return client.destroy();
    pipeline(client, connect({ port, host: "127.0.0.1", noDelay: true }), client, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    clearInterval(timer);
    server.close();
  });
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}
