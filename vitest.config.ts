import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{src,scripts,native/binding,packages,proto,sdks,services,load-tests}/**/*.test.ts"],
    // Tests build real indexes and start real processes, often on a busy two-core machine.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
});
