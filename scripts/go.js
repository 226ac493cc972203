// Lints and formats the Go SDK.

import { join } from "node:path";
import { GO_SDK, goVariables } from "./lib/go.js";
import { capture, dispatch, run } from "./lib/run.js";

const options = async () => ({ cwd: GO_SDK, env: await goVariables() });

/** It is not always on the PATH, and another release may format differently. */
async function gofmt() {
  const { stdout } = await capture("go", ["env", "GOROOT"], await options());
  return join(stdout.trim(), "bin", "gofmt");
}

await dispatch({
  async lint() {
    run(await gofmt(), ["-d", "."], { cwd: GO_SDK });
    run("go", ["vet", "./..."], await options());
  },
  format: async () => run(await gofmt(), ["-w", "."], { cwd: GO_SDK }),
});
