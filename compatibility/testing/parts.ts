import { readFileSync } from "node:fs";

/** The core's table of parts: each name, with `#` for a number, and the function that makes it. */
export function partPatterns(): { pattern: string; maker: string }[] {
  const source = readFileSync(new URL("../../native/index/part_table.cc", import.meta.url), "utf8");
  return Array.from(
    source.matchAll(/\{"([^"]+)", (make_\w+),/g),
    ([, pattern = "", maker = ""]) => ({
      pattern,
      maker,
    }),
  );
}

/** The functions that make the parts of a spec. */
export function makersOf(spec: string): string[] {
  const names = spec.split(",").flatMap((name) => [name, name.replace(/^Refine\((.*)\)$/, "$1")]);
  return partPatterns()
    .filter(({ pattern }) => {
      const shape = new RegExp(`^${pattern.replace(/[()]/g, "\\$&").replaceAll("#", "\\d+")}$`);
      return names.some((name) => shape.test(name));
    })
    .map(({ maker }) => maker);
}
