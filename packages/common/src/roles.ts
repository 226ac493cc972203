/** What an API key may do. Each role includes those before it. */
export const KEY_ROLES = ["read", "write", "admin"] as const;
export type KeyRole = (typeof KEY_ROLES)[number];
