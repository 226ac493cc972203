import { join } from "node:path";
import { venvCommands } from "./venv.js";

/**
 * The path of a pinned tool of the tests, which is installed on first use. That `python` has what
 * the Python SDK needs.
 * @param {"hadolint" | "kubectl" | "kubernetes-validate" | "python" | "rclone"} name
 */
export async function testTool(name) {
  const commands = await venvCommands({
    name: "test-tools",
    contents: "the tools that check the Python SDK, infra/ and k8s/",
    // The quickest of its scripts to start.
    check: ["pygmentize", "-V"],
  });
  return join(commands, name);
}
