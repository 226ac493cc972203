import { randomBytes } from "node:crypto";
import type { Metadata } from "@grpc/grpc-js";
import type { ApiKey } from "./api-keys.ts";

/** Who made a call that the gate has let in. */
export interface Caller {
  /** Such as "Search". */
  method: string;
  requestId: string;
  /** Absent on a server without keys. */
  key?: ApiKey;
}

const OPAQUE_KEY = "nearfield-caller";
const PROCESS_TAG = randomBytes(5).toString("hex");
let madeIds = 0;

/** The client's own, unless it sent none or one that has no place in a log. */
export function requestIdFrom(header: unknown): string {
  if (typeof header === "string" && /^[\w.:+/=-]{1,128}$/.test(header)) return header;
  return `${PROCESS_TAG}-${(madeIds++).toString(36)}`;
}

export function attachCaller(metadata: Metadata, caller: Caller): void {
  metadata.setOpaque(OPAQUE_KEY, caller);
}

export function callerOf({ metadata }: { metadata: Metadata }): Caller {
  const caller = metadata.getOpaque(OPAQUE_KEY);
  if (!caller) throw new Error("a call has not passed the gate");
  return caller as Caller;
}
