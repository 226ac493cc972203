import type { EngineDatabase } from "@nearfield/engine";
import type { v1 } from "@nearfield/proto";
import type { Admission, Handlers } from "@nearfield/rpc";
import type { ImportPolicy } from "./import-policy.ts";

/** What the handlers of the public API share. */
export interface ApiContext extends Handlers {
  database: EngineDatabase;
  admission: Admission;
  imports: ImportPolicy;
  /** Fires when the server starts to stop. */
  stopping: AbortSignal;
}

export type Calls<Name extends keyof v1.NearfieldServiceService> = Pick<
  v1.NearfieldServiceServer,
  Name
>;
