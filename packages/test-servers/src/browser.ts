import type { Browser } from "playwright-core";
import { installedCommand } from "./server-process.ts";

/** These keep it from calling anyone. */
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** The machine's own Chromium, headless, with a new profile. */
export async function startBrowser(): Promise<Browser> {
  const { chromium } = await import("playwright-core");
  return chromium.launch({ executablePath: await installedCommand("chromium"), args: FLAGS });
}
