import { defineConfig } from "tsdown";

export default defineConfig({
  entry: { index: "src/index.ts", client: "src/client.ts", cli: "packages/cli/src/main.ts" },
  platform: "node",
  fixedExtension: false,
  dts: { eager: true },
  // The workspaces are private, so they go into the bundle. Everything else has to be one of the
  // root's dependencies: bundling it is an error.
  deps: { alwaysBundle: [/^@nearfield\//], onlyBundle: [] },
  copy: "services/coordinator/src/console/console-page",
  checks: { pluginTimings: false },
});
