// Preloaded into the command, to interrupt it at an exact moment: just before the store publishes
// its nth object. SIGNAL_AT_LINK is "SIGKILL:3", for example.

import { once } from "node:events";
import fs from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";

const [signal = "", nth] = String(process.env.SIGNAL_AT_LINK).split(":");
const { link } = fs;
let links = 0;

fs.link = async (source, target) => {
  if (++links === Number(nth)) {
    // Waiting for a signal does not keep a process alive.
    const keepAlive = setInterval(() => {}, 60_000);
    const handled = signal === "SIGKILL" ? undefined : once(process, signal);
    process.kill(process.pid, signal);
    await handled;
    clearInterval(keepAlive);
  }
  return link(source, target);
};
syncBuiltinESMExports();
