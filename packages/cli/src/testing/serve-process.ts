import { once } from "node:events";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import type { RunOptions, Sandbox } from "./sandbox.ts";

/** A `nearfield serve` on the sandbox's folder "served". It is killed when the running test ends. */
export async function startServeProcess(
  box: Sandbox,
  listen = "127.0.0.1:0",
  options?: RunOptions,
) {
  const child = box.spawn(`serve --store served --listen ${listen} --json`, options);
  let log = "";
  child.stderr.setEncoding("utf8").on("data", (text) => {
    log += text;
  });
  const ended = once(child, "close").then(([code, signal]) => ({ code, signal, log }));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await ended;
  });
  const [line] = await Promise.race([
    once(createInterface(child.stdout), "line"),
    ended.then(() => Promise.reject(new Error(`serve ended at once: ${log}`))),
  ]);
  const address: string = JSON.parse(line).address;
  return { address, child, ended };
}
