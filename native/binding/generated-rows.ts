import { readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, NearfieldError } from "@nearfield/common";
import { addon, type Handle, nativeFolder } from "./addon.ts";
import type { CallOptions, Runtime } from "./runtime.ts";

export const GENERATED_DIMENSION = 128;

let sift: Handle<"mixture"> | undefined;

/** Rows of the SIFT-like stream that `seed` names. Each depends only on the seed and its number. */
export async function generateRows(
  runtime: Runtime,
  rows: { seed: number; first: number; count: number },
  options?: CallOptions,
): Promise<Uint8Array> {
  sift ??= loadMixture(join(nativeFolder(), "generate", "sift.mixture"));
  return runtime.call("drawRows", { mixture: sift, ...rows }, options);
}

function loadMixture(path: string): Handle<"mixture"> {
  const functions = addon();
  try {
    return functions.loadMixture({ file: readFileSync(path) });
  } catch (cause) {
    const message = `${path} cannot be read (${messageOf(cause)}); install nearfield again`;
    throw new NearfieldError("data_loss", message, { cause });
  }
}
