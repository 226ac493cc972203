import { invalid } from "./checks.ts";

export function isCollectionName(name: unknown): name is string {
  return typeof name === "string" && /^[A-Za-z0-9_][A-Za-z0-9_.-]{0,127}$/.test(name);
}

export function checkCollectionName(name: unknown): string {
  if (isCollectionName(name)) return name;
  throw invalid(
    `${JSON.stringify(String(name).slice(0, 140))} is not a collection name; use 1 to 128 letters, digits, "_", "." or "-", starting with neither "." nor "-"`,
  );
}

export function checkId(kind: "a job" | "an upload", id: unknown): string {
  if (typeof id === "string" && /^[a-z][a-z0-9-]{7,63}$/.test(id)) return id;
  throw invalid(
    `${JSON.stringify(String(id).slice(0, 80))} is not the id of ${kind}; one has 8 to 64 small letters, digits or "-", and starts with a letter`,
  );
}
