import { defineConfig } from "tsdown";

/**
 * Before it runs a CommonJS package, `import` parses it and all that it re-exports, so a service
 * starts sooner with `require`. The client's packages stay imports, for the bundlers of its users.
 */
const REQUIRED =
  /^import (\{.+\}) from ("(?:@aws-sdk\/client-s3|@grpc\/reflection|bullmq|grpc-health-check|ioredis|pino|prom-client)");$/gm;

function requirePackages(code: string): string {
  const changed = code.replace(
    REQUIRED,
    (_, names: string, from: string) =>
      `const ${names.replaceAll(" as ", ": ")} = requireFrom(import.meta.url)(${from});`,
  );
  if (changed === code) return code;
  return `import { createRequire as requireFrom } from "node:module";\n${changed}`;
}

export default defineConfig({
  entry: { index: "src/index.ts", client: "src/client.ts", cli: "packages/cli/src/main.ts" },
  platform: "node",
  fixedExtension: false,
  dts: { eager: true },
  // The workspaces are private, so they go into the bundle. Everything else has to be one of the
  // root's dependencies: bundling it is an error.
  deps: { alwaysBundle: [/^@nearfield\//], onlyBundle: [] },
  copy: "services/coordinator/src/console/console-page",
  plugins: {
    name: "require-packages",
    renderChunk: (code, { fileName }) => (fileName.endsWith(".js") ? requirePackages(code) : null),
  },
  checks: { pluginTimings: false },
});
