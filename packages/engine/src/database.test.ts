import { open } from "./index.ts";
import { testDatabaseBehaviour } from "./testing/index.ts";

testDatabaseBehaviour((folder) => open(folder, { threads: 2 }));
