import { type CollectionInfo, type Id, invalid, MAX_UINT64 } from "@nearfield/common";

/** `what` says where on the command line the text was given. */
export function parseId(text: string, { name, idType }: CollectionInfo, what: string): Id {
  if (idType === "string") return text;
  if (/^\s*\d+\s*$/.test(text) && BigInt(text) <= MAX_UINT64) return BigInt(text);
  throw invalid(
    `${what} is ${JSON.stringify(text)}, but the ids of collection "${name}" are whole numbers ` +
      `from 0 to ${MAX_UINT64}`,
  );
}
