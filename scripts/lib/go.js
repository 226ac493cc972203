import { delimiter, join } from "node:path";
import { capture, ROOT } from "./run.js";
import { venvCommands } from "./venv.js";

export const GO_SDK = join(ROOT, "sdks", "go");

/**
 * Nearly all the time of checking the Go SDK goes to compiling gRPC and the standard library. These
 * settings shorten that, and every command has the same ones so that it happens once.
 */
const QUICK_BUILD = {
  CGO_ENABLED: "0",
  GOFLAGS: "-buildvcs=false -tags=grpcnotrace '-gcflags=all=-N -l -dwarf=false' -ldflags=-s",
  GOGC: "400",
};

/**
 * The variables for running `go`: this machine's if it suits go.mod, or else one that is installed on
 * first use.
 * @returns {Promise<Record<string, string>>}
 */
export async function goVariables() {
  if ((await capture("go", ["list", "-m"], { cwd: GO_SDK })).ok) return QUICK_BUILD;
  const commands = await venvCommands({ name: "go", contents: "Go", check: ["go", "version"] });
  return { ...QUICK_BUILD, PATH: commands + delimiter + process.env.PATH, GOROOT: "" };
}
