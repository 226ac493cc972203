/** What the benchmarks share with `nearfield bench` and the rest of the command line. */
export { recallAxis, throughputAxis } from "../../packages/cli/src/bench/axes.ts";
export { computedTruth } from "../../packages/cli/src/bench/computed-truth.ts";
export { readInputs, readQueries } from "../../packages/cli/src/bench/inputs.ts";
export { type Plot, renderChart } from "../../packages/cli/src/bench/plot.ts";
export * from "../../packages/cli/src/bench/queries.ts";
export * from "../../packages/cli/src/bench/recall.ts";
export { LATENCY_HEADINGS, latencyCells } from "../../packages/cli/src/bench/report.ts";
export * from "../../packages/cli/src/bench/result-files.ts";
export * from "../../packages/cli/src/bench/scratch.ts";
export * from "../../packages/cli/src/bench/settings.ts";
export * from "../../packages/cli/src/bench/timing.ts";
export * from "../../packages/cli/src/interrupt.ts";
export * from "../../packages/cli/src/option-values.ts";
export * from "../../packages/cli/src/output.ts";
export * from "../../packages/cli/src/text.ts";
