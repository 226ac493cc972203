export type { ConnectOptions, TlsOptions } from "./connect-options.ts";
export { type Connection, connect } from "./connection.ts";
