export * from "./gen/nearfield/internal/v1/searcher.ts";
export * from "./gen/nearfield/internal/v1/worker.ts";
