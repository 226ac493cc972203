/** @import { Trial, TrialResult } from "../trial-search.ts" */
import { ask, messageOf } from "./api.js";
import { byId, element, fill, note, table } from "./dom.js";
import { latency } from "./format.js";

const form = /** @type {HTMLFormElement} */ (byId("search"));
let searches = 0;

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const own = ++searches;
  const shown = await ask("search", readForm()).then(hitsOf, (error) => [
    element("p", "error", messageOf(error)),
  ]);
  if (own === searches) fill("hits", ...shown);
});

/** @param {string[]} names */
export function offerCollections(names) {
  const select = /** @type {HTMLSelectElement} */ (form.elements.namedItem("collection"));
  if (Array.from(select.options, ({ value }) => value).join() === names.join()) return;
  const chosen = select.value;
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
}

export function forgetSearch() {
  searches++;
  form.reset();
  fill("hits");
}

/** @returns {Trial} */
function readForm() {
  const data = new FormData(form);
  /** @param {string} name */
  const field = (name) => String(data.get(name));
  return {
    collection: field("collection"),
    by: field("by") === "id" ? "id" : "vector",
    query: field("query"),
    filter: field("filter").trim() || undefined,
    k: Number(field("k")),
    ...(field("recall") === "exact" ? { exact: true } : { recall: Number(field("recall")) }),
  };
}

/** @param {TrialResult} result */
function hitsOf({ hits, tookMs, expectedRecall }) {
  const recall =
    expectedRecall === undefined ? "" : `, with an expected recall of ${expectedRecall.toFixed(2)}`;
  const summary = note(
    `${hits.length} ${hits.length === 1 ? "hit" : "hits"} in ${latency(tookMs)}${recall}`,
  );
  if (hits.length === 0) return [summary];
  const rows = hits.map((hit) => ({ ...hit, attributes: new Map(hit.attributes) }));
  const names = new Set(rows.flatMap(({ attributes }) => [...attributes.keys()]));
  /** @type {(name: string) => [string, (row: (typeof rows)[number]) => Node]} */
  const columnOf = (name) => [
    name,
    ({ attributes }) => element("span", "text", attributes.get(name) ?? ""),
  ];
  return [
    summary,
    table(rows, [
      ["Id", ({ id }) => element("span", "text", id)],
      ["Distance", ({ distance }) => String(Number(distance.toPrecision(6)))],
      ...Array.from(names, columnOf),
    ]),
  ];
}
