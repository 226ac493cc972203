export type { ConnectOptions } from "./connect-options.ts";
export { type Connection, connect } from "./connection.ts";
