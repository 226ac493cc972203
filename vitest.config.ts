import { defaultExclude, defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Vitest starts with the largest files, but the behaviour suites are small files that run long. */
const FIRST = [
  /cluster-tests\/src\/behaviour/,
  /cluster-tests\//,
  /\/(behaviour|database)\.test/,
  /./,
];

/** A cluster's tests mostly wait, so they come while the native tasks can use the idle time. */
class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification) =>
      FIRST.findIndex((path) => path.test(moduleId));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

const ALL =
  "{src,compatibility,scripts,native/binding,packages,proto,sdks,services,cluster-tests,infra,load-tests}/**/*.test.ts";
/** These share their processes and modules, so they must leave no stub or mock behind. */
const SHARING =
  "{packages/{cluster,common,engine,formats,rpc},sdks/typescript,services}/**/*.test.ts";

const common = {
  env: {
    // Whatever a test forgets to set, the AWS SDK finds neither a real account nor a real server.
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
};

export default defineConfig({
  test: {
    globalSetup: ["packages/test-servers/src/global-setup.ts"],
    maxWorkers: 3,
    sequence: { sequencer: SlowestFirst },
    projects: [
      {
        test: {
          ...common,
          name: "isolated",
          include: [ALL],
          // `npm run test:cuda` runs it, once it has built a library for it.
          exclude: [
            ...defaultExclude,
            SHARING,
            ...(process.env.CUDA_SERVICE_ENV ? [] : ["**/cuda.test.ts"]),
          ],
        },
      },
      { test: { ...common, name: "shared", include: [SHARING], isolate: false } },
    ],
  },
});
