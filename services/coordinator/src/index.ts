export { startCoordinator } from "./coordinator.ts";
export { startServe } from "./serve.ts";
