// Builds the addon when the package is installed.

import { buildAddon } from "./lib/cmake.js";
import { main } from "./lib/run.js";

// To install from a git URL, npm first packs a temporary clone. An addon built there goes unused.
const inTemporaryClone = Boolean(process.env._PACOTE_NO_PREPARE_);

if (!inTemporaryClone) await main(buildAddon);
