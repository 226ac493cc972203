export * from "./failures.ts";
export * as internal from "./internal.ts";
export * from "./rows.ts";
export * as v1 from "./v1.ts";
