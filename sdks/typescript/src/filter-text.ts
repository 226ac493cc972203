import { invalid, MAX_FILTER_BYTES } from "@nearfield/common";

/** Refuses what a message would change or could not carry. The server checks the rest. */
export function checkFilterText<Text>(filter: Text): Text {
  if (filter === undefined) return filter;
  if (typeof filter !== "string") {
    const type = filter === null ? "null" : typeof filter;
    throw invalid(`the filter is of type ${type}; give a string, such as "year >= 1990"`);
  }
  const bytes = Buffer.byteLength(filter);
  if (bytes > MAX_FILTER_BYTES) {
    throw invalid(`the filter has ${bytes} bytes; the limit is ${MAX_FILTER_BYTES}`);
  }
  const surrogate = filter.search(/\p{Surrogate}/u);
  if (surrogate < 0) return filter;
  throw invalid(`character ${surrogate + 1} of the filter is not valid Unicode; remove it`);
}
