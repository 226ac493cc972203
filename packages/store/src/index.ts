export { FolderStore } from "./folder-store.ts";
export { type Commit, commitNumber, numberedKey, readLatest } from "./numbered-commits.ts";
export type { ByteRange, ObjectEntry, ObjectStore } from "./object-store.ts";
export { openStore } from "./open-store.ts";
