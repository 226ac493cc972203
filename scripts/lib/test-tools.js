import { join } from "node:path";
import { venvCommands } from "./venv.js";

/**
 * The path of a pinned tool of the tests, which is installed on first use. That `python` has what
 * the Python SDK needs.
 * @param {"hadolint" | "kubectl" | "kubernetes-validate" | "python"} name
 */
export async function testTool(name) {
  const commands = await venvCommands({
    name: "test-tools",
    contents: "the tools that check the Python SDK, infra/ and k8s/",
    check: ["pytest", "--version"],
  });
  return join(commands, name);
}
