// Start-up time counts: no module that this one reaches imports the engine or the file formats,
// except with `import()` inside an action.

import { Command } from "commander";
import { registerBench } from "./bench/command.ts";
import { registerClassify } from "./commands/classify.ts";
import { registerCluster } from "./commands/cluster.ts";
import { registerDelete } from "./commands/delete.ts";
import { registerDoctor } from "./commands/doctor.ts";
import { registerDrop } from "./commands/drop.ts";
import { registerExport } from "./commands/export.ts";
import { registerGet } from "./commands/get.ts";
import { registerGraph } from "./commands/graph.ts";
import { registerImport } from "./commands/import.ts";
import { registerInfo } from "./commands/info.ts";
import { registerJobs } from "./commands/jobs.ts";
import { registerKeys } from "./commands/keys.ts";
import { registerList } from "./commands/list.ts";
import { registerSearch } from "./commands/search.ts";
import { registerServe } from "./commands/serve.ts";
import { registerTune } from "./commands/tune.ts";
import { registerUpkeep } from "./commands/upkeep.ts";
import { registerUpsert } from "./commands/upsert.ts";
import { registerVerify } from "./commands/verify.ts";
import { addGlobalOptions } from "./global-options.ts";
import { registerServices } from "./services/register-services.ts";
import { VERSION } from "./version.ts";

const COMMANDS = [
  registerImport,
  registerSearch,
  registerClassify,
  registerUpsert,
  registerDelete,
  registerGet,
  registerExport,
  registerGraph,
  registerCluster,
  registerInfo,
  registerList,
  registerDrop,
  registerVerify,
  registerTune,
  registerUpkeep,
  registerJobs,
  registerBench,
  registerDoctor,
  registerKeys,
  registerServe,
  registerServices,
];

const EXAMPLES = `
Examples:
  nearfield import photos base.fvecs
  nearfield search photos --queries query.fvecs -k 10 --recall 0.95`;

/** Bad usage is thrown, not printed: `reportFailure` prints every error. */
export function createProgram(): Command {
  const program = new Command("nearfield")
    .description("Find the nearest neighbours of vectors.")
    .version(VERSION)
    .exitOverride()
    .configureOutput({ outputError: () => {} })
    .configureHelp({ showGlobalOptions: true })
    .addHelpText("after", EXAMPLES);
  addGlobalOptions(program);
  for (const register of COMMANDS) register(program);
  return program;
}
