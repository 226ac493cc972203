// One cluster with every protection on serves all of these, as starting it is most of their cost.

import { afterAll, describe } from "vitest";
import { consoleTests } from "./testing/secured/console.ts";
import { monitoringTests } from "./testing/secured/monitoring.ts";
import { securityTests } from "./testing/secured/security.ts";
import { startStage } from "./testing/secured/stage.ts";

const stage = await startStage();
afterAll(() => stage.stop());

describe("monitoring", () => monitoringTests(stage));
describe("the console", () => consoleTests(stage));
describe("security", () => securityTests(stage));
