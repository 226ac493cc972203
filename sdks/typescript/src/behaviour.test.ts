import { testDatabaseBehaviour } from "@nearfield/engine/testing";
import { connectToServe } from "./testing/servers.ts";

testDatabaseBehaviour(connectToServe, { remote: true, sharesEngine: true });
