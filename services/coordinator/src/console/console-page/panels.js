/** @import { Overview, Placement } from "../overview.ts" */
import { bar, element, fill, graphic, legend, note, table } from "./dom.js";
import { brief, bytes, duration, latency, whole } from "./format.js";

/** @type {Record<Overview["jobs"][number]["state"], string>} */
const STATE_CLASSES = {
  running: "busy",
  cancelling: "wary",
  succeeded: "good",
  failed: "bad",
  cancelled: "",
};
/** With more shards than this, a gap between them would be all that shows. */
const MOST_SPACED_SHARDS = 96;

/** @param {Overview} overview */
export function drawPanels(overview) {
  const { collections, jobs, nodes, problems } = overview;
  fill("problems", ...problems.map((problem) => element("p", "", problem)));
  fill("figures", ...figures(overview));
  fill(
    "collections",
    collections.length > 0
      ? collectionTable(collections)
      : note('None yet. Make one with "nearfield import".'),
  );
  fill("nodes", nodeTable(nodes));
  fill("jobs", jobs.length > 0 ? jobTable(jobs) : note("No build is running."));
  fill("placement", ...placements(overview));
}

/** @param {Overview} overview */
function figures({ collections, nodes, jobs, history }) {
  const now = history.at(-1);
  /** @param {"count" | "storedBytes"} field */
  const total = (field) => collections.reduce((sum, collection) => sum + collection[field], 0);
  return Object.entries({
    Rows: whole(total("count")),
    Stored: bytes(total("storedBytes")),
    "Queries a second": whole(now?.queriesPerSecond ?? 0),
    "Median latency": now?.medianMs === undefined ? "–" : latency(now.medianMs),
    Nodes: whole(nodes.length),
    "Running builds": whole(jobs.filter(({ endedAt }) => !endedAt).length),
  }).map(([name, value]) =>
    element("div", "card", element("dt", "", name), element("dd", "", value)),
  );
}

/** @param {Overview["collections"]} collections */
function collectionTable(collections) {
  return table(collections, [
    ["Name", ({ name }) => element("strong", "", name)],
    ["Index", ({ index }) => element("code", "", index)],
    ["Metric", ({ metric }) => metric],
    ["Dimension", ({ dimension }) => whole(dimension), "number"],
    ["Indexed rows", ({ count }) => whole(count), "number"],
    ["Write backlog", ({ backlog }) => whole(backlog), "number"],
    ["Shards × replicas", ({ shards, replicas }) => `${shards} × ${replicas}`, "number"],
    ["Bytes a row", ({ bytesPerVector }) => brief(bytesPerVector), "number"],
    ["Stored", ({ storedBytes }) => bytes(storedBytes), "number"],
    ["Measured recall", ({ measuredRecall }) => measuredRecall?.recall.toFixed(3) ?? "–", "number"],
  ]);
}

/** @param {Overview["nodes"]} nodes */
function nodeTable(nodes) {
  return table(nodes, [
    [
      "Role",
      ({ role, draining }) => (draining ? element("span", "wary", `${role}, draining`) : role),
    ],
    ["Name", ({ name }) => name],
    ["Address", ({ address }) => element("code", "", address)],
    ["Version", ({ version }) => version ?? "–"],
    ["Processors", ({ cpus, threads }) => bar(cpus / threads, `${cpus.toFixed(2)} of ${threads}`)],
    ["Memory", ({ memoryBytes }) => bytes(memoryBytes), "number"],
    ["Up", ({ uptimeSeconds }) => duration(uptimeSeconds), "number"],
  ]);
}

/** @param {Overview["jobs"]} jobs */
function jobTable(jobs) {
  /** @param {Overview["jobs"][number]} job */
  const timeOf = ({ createdAt, endedAt }) =>
    duration(((endedAt ? Date.parse(endedAt) : Date.now()) - Date.parse(createdAt)) / 1000);
  return table(jobs, [
    ["Job", ({ id }) => element("code", "", id)],
    ["Kind", ({ kind }) => kind],
    ["Collection", ({ collection }) => collection || "all"],
    ["State", ({ state }) => element("span", `pill ${STATE_CLASSES[state]}`, state)],
    ["Progress", progressOf],
    ["Time", timeOf, "number"],
  ]);
}

/** @param {Overview["jobs"][number]} job */
function progressOf({ progress, error, endedAt }) {
  if (error) return element("span", "text error", error.message);
  if (!progress) return endedAt ? "" : "waiting";
  const { step, done, total, unit } = progress;
  if (!total) return bar(0, step);
  const amounts =
    unit === "bytes"
      ? `${bytes(done)} of ${bytes(total)}`
      : `${brief(done)} of ${brief(total)} ${unit}`;
  return bar(done / total, `${step}: ${amounts}`);
}

/** @param {Overview} overview */
function placements({ isCluster, collections }) {
  if (!isCluster) return [note("This one process searches every shard.")];
  const grids = collections.flatMap(({ name, shards, placement }) => {
    if (!placement || placement.searchers.length + placement.unserved.length === 0) return [];
    const size = element("span", "muted", ` ${shards} ${shards === 1 ? "shard" : "shards"}`);
    return [element("h3", "", name, size), shardGrid(shards, placement)];
  });
  if (grids.length === 0) return [note("No collection has indexed rows yet.")];
  return [
    ...grids,
    legend([
      ["busy", "served"],
      ["wary", "being fetched"],
      ["bad", "no searcher"],
    ]),
  ];
}

/**
 * @param {number} count
 * @param {Placement} placement
 */
function shardGrid(count, { searchers, unserved }) {
  const width = count > MOST_SPACED_SHARDS ? 1 : 1 - count / 150;
  /**
   * @param {string} name
   * @param {Record<string, number[]>} shardsByClass
   */
  const row = (name, shardsByClass) => {
    const layers = {
      elsewhere: Array.from({ length: count }, (_, shard) => shard),
      ...shardsByClass,
    };
    const paths = Object.entries(layers).map(([className, shards]) =>
      graphic("path", {
        class: className,
        d: shards.map((shard) => `M${shard} 0h${width}v1H${shard}z`).join(""),
      }),
    );
    const title = graphic("title", {}, `Shards ${Object.values(shardsByClass).flat().join(", ")}`);
    const viewBox = `0 0 ${count - 1 + width} 1`;
    return [
      element("span", "", name),
      graphic("svg", { viewBox, preserveAspectRatio: "none", role: "img" }, title, ...paths),
    ];
  };
  return element(
    "div",
    "shards",
    ...searchers.flatMap(({ id, warm, fetching }) => row(id, { busy: warm, wary: fetching })),
    ...(unserved.length > 0 ? row("nobody", { bad: unserved }) : []),
  );
}
