// Installs a server of the tests if need be. The last line of the output is its command.

import { dispatch } from "./lib/run.js";
import { chromiumCommand, requireRedis, s3ServerCommand } from "./lib/test-servers.js";

await dispatch({
  chromium: async () => console.log(await chromiumCommand()),
  s3: async () => console.log(await s3ServerCommand()),
  async redis() {
    await requireRedis();
    console.log("redis-server");
  },
});
