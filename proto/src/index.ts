export * from "./cluster.ts";
export * from "./collections.ts";
export * from "./failures.ts";
export * as internal from "./internal.ts";
export * from "./jobs.ts";
export * from "./rows.ts";
export * from "./transport.ts";
export * as v1 from "./v1.ts";
