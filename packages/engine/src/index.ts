export { describeMachine } from "@nearfield/native";
export { type OpenOptions, open } from "./open.ts";
