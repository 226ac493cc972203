// What each entry of the built package loads.

import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startServe } from "@nearfield/coordinator";
import { temporaryFolder } from "@nearfield/engine/testing";
import { createLogger } from "@nearfield/rpc";
import { expect, onTestFinished, test } from "vitest";

const LIST_MODULES = `
  const { createRequire } = await import("node:module");
  console.log(Object.keys(createRequire(import.meta.url).cache).join("\\n"));`;

/** The CommonJS modules and addons that a program has loaded by its end. */
async function loadedBy(program: string, argument: string): Promise<string> {
  const args = ["--input-type=module", "--eval", program + LIST_MODULES, argument];
  const cwd = fileURLToPath(new URL("..", import.meta.url));
  return (await promisify(execFile)(process.execPath, args, { cwd })).stdout;
}

test.each(["nearfield/client", "nearfield"])(
  "connecting with %s loads no addon, and an open connection lets the process end",
  async (entry) => {
    const store = await temporaryFolder();
    const server = await startServe({ listen: "127.0.0.1:0", store, log: createLogger("test") });
    onTestFinished(() => server.stop());
    const program = `
      import { connect } from "${entry}";
      await (await connect(process.argv[1])).list();`;
    const loaded = await loadedBy(program, server.address);
    expect(loaded).toContain("grpc-js");
    expect(loaded).not.toContain("nearfield.node");
  },
);

test("an embedded program loads no gRPC", async () => {
  const program = `
    import { open } from "nearfield";
    await (await open(process.argv[1])).list();`;
  const loaded = await loadedBy(program, await temporaryFolder());
  expect(loaded).toContain("nearfield.node");
  expect(loaded).not.toContain("grpc-js");
});
