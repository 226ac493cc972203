import type { TaskOptions } from "@nearfield/common";
import type { Runtime } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";

/** All that a build task or a searcher works with. */
export interface Environment {
  store: ObjectStore;
  runtime: Runtime;
}

/** Its progress is that of the one task. */
export interface TaskContext extends Environment, TaskOptions {}
