export type * from "./api.ts";
export * from "./error.ts";
export * from "./limits.ts";
export * from "./rows.ts";
