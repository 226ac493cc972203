export * from "./gen/nearfield/v1/attributes.ts";
export * from "./gen/nearfield/v1/classification.ts";
export * from "./gen/nearfield/v1/clustering.ts";
export * from "./gen/nearfield/v1/collection.ts";
export * from "./gen/nearfield/v1/graph.ts";
export * from "./gen/nearfield/v1/job.ts";
export * from "./gen/nearfield/v1/nearfield.ts";
export * from "./gen/nearfield/v1/rows.ts";
