import { invalid, show } from "./checks.ts";

/** `cuda` is every GPU, `cuda:1` one, and `cuda:0,2` some. `auto` is `cuda` if there is any. */
export type Device = "auto" | "cpu" | "cuda" | `cuda:${string}`;

export interface DeviceOptions {
  /** Where searches and builds are computed. Default: `auto`. */
  device?: Device;
  /** The memory of each GPU for the queries and rows in flight. Default: 512 MiB. */
  deviceWorkspaceBytes?: number;
  /** Told, once for each, of work that goes to a GPU, or that stays on the CPU although there is one. */
  onDeviceNote?: (line: string) => void;
}

export const DEVICE_FORMS = "auto, cpu, cuda, or cuda with numbers, such as cuda:1 or cuda:0,2";

export function isDevice(text: unknown): text is Device {
  return typeof text === "string" && /^(auto|cpu|cuda(:\d{1,3}(,\d{1,3})*)?)$/.test(text);
}

export function checkDevice(device: unknown): Device {
  if (isDevice(device)) return device;
  throw invalid(`device is ${show(device)}; it must be ${DEVICE_FORMS}`);
}
