export { connect } from "@nearfield/client";
export { NearfieldError, OverloadError } from "@nearfield/common";
export type * from "./types.ts";
