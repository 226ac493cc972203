import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: [
      "{src,scripts,native/binding,packages,proto,sdks,services,cluster-tests,load-tests}/**/*.test.ts",
    ],
    globalSetup: ["packages/test-servers/src/global-setup.ts"],
    // Whatever a test forgets to set, the AWS SDK finds neither a real account nor a real server.
    env: {
      AWS_ACCESS_KEY_ID: "unset",
      AWS_SECRET_ACCESS_KEY: "unset",
      AWS_SESSION_TOKEN: "",
      AWS_ENDPOINT_URL: "http://127.0.0.1:1",
      AWS_ENDPOINT_URL_S3: "",
      AWS_EC2_METADATA_DISABLED: "true",
    },
    // Tests build real indexes and start real processes, often on a busy two-core machine.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
});
