import { join, resolve } from "node:path";

export const LOAD_TESTS = resolve(import.meta.dirname, "..");
export const ROOT = resolve(LOAD_TESTS, "..");
export const CACHE = join(ROOT, ".cache");
export const DATASETS = resolve(process.env.NEARFIELD_DATASETS || join(CACHE, "datasets"));
export const RESULTS = join(CACHE, "results");
export const METHODS_PROGRAM = join(ROOT, "native", "build", "release", "nearfield_methods");
