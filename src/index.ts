import type { Connection, ConnectOptions } from "./types.ts";

export { NearfieldError, OverloadError } from "@nearfield/common";
export {
  type OpenOptions,
  open,
  RotationLearner,
  type RotationLearnerOptions,
  type RotationUpdateOptions,
  type SquareMatrix,
} from "@nearfield/engine";
export type * from "./types.ts";

/** Connects to a coordinator or to `nearfield serve` at HOST:PORT. */
export async function connect(address: string, options?: ConnectOptions): Promise<Connection> {
  // Loaded here, so that a program that only embeds the engine does not wait for gRPC.
  return (await import("@nearfield/client")).connect(address, options);
}
