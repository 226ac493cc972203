export * from "./abort.ts";
export type * from "./api.ts";
export * from "./error.ts";
export * from "./jobs.ts";
export * from "./limits.ts";
export * from "./packed-ids.ts";
export * from "./results.ts";
export * from "./rows.ts";
export * from "./upload.ts";
