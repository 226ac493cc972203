import { existsSync } from "node:fs";
import { join } from "node:path";
import { checkDevice, checkInteger, type DeviceOptions } from "@nearfield/common";
import { type DeviceSpec, nativeFolder } from "./addon.ts";

const LEAST_WORKSPACE_BYTES = 64 * 1024;

export function cudaLibraryPath(): string {
  const built = join(nativeFolder(), "build", "cuda", "libnearfield_cuda.so");
  return process.env.NEARFIELD_CUDA_LIBRARY || built;
}

/** What the addon is to open, or why there is nothing to open. */
export function deviceSpec(options: DeviceOptions): DeviceSpec | { absence: string } {
  const { device = "auto", deviceWorkspaceBytes: workspaceBytes } = options;
  const [kind, numbers] = checkDevice(device).split(":");
  if (workspaceBytes !== undefined) {
    const most = Number.MAX_SAFE_INTEGER;
    checkInteger("deviceWorkspaceBytes", workspaceBytes, LEAST_WORKSPACE_BYTES, most);
  }
  if (kind === "cpu") return { absence: "the device is cpu" };
  const library = cudaLibraryPath();
  if (!existsSync(library)) {
    return { absence: `there is no ${library}, which "npm run build:cuda" builds` };
  }
  const ordinals = Uint32Array.from(new Set(numbers?.split(",").map(Number)));
  return { library, ordinals, workspaceBytes };
}
