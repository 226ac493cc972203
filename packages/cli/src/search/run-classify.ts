import { type Classifications, classificationOf } from "@nearfield/common";
import { createLabelWriter, formatLabel, formatLabelLine } from "@nearfield/formats";
import type { GlobalOptions } from "../global-options.ts";
import { formatTable } from "../text.ts";
import { reachOf, runQueries } from "./run-search.ts";
import type { ClassifyFlags } from "./search-flags.ts";

export function runClassify(name: string, flags: ClassifyFlags, globals: GlobalOptions) {
  return runQueries<Classifications>(name, flags, globals, {
    noun: "labels",
    ask: (collection, vectors, options) =>
      collection.classifyBatch(vectors, {
        ...options,
        ...reachOf(flags),
        attribute: flags.attribute,
      }),
    countOf: ({ labels }) => labels.length,
    asJson: (result, firstQuery) =>
      result.labels.map((_, index) => formatLabelLine(result, index, firstQuery + index)),
    asTable: labelsAsTable,
    createWriter: createLabelWriter,
  });
}

/** One line for each query, under a heading if this is the first batch. */
function labelsAsTable(result: Classifications, firstQuery: number): string[] {
  const rows = result.labels.map((_, index) => {
    const { votes, voters } = classificationOf(result, index);
    return [`${firstQuery + index}`, `${votes}`, `${voters}`, formatLabel(result, index)];
  });
  const lines = formatTable([["query", "votes", "voters", "label"], ...rows], "rrrl");
  return firstQuery === 0 ? lines : lines.slice(1);
}
