import { expect, test } from "vitest";
import { at, clustered, named, numbered } from "../data.ts";
import { checkGraph, readGraph } from "../graphs.ts";
import { Reference } from "../reference.ts";
import { type DatabaseFactory, failure, Workspace } from "../workspace.ts";

export function testGraphs(factory: DatabaseFactory): void {
  test("a graph has the rows of its snapshot, the log's included, until it is dropped", async () => {
    const space = await Workspace.create(factory);
    const entries = named(clustered(200));
    const things = await space.importEntries(entries, { metric: "cosine" });
    const reference = new Reference(entries, "cosine");
    const written = named(clustered(20, { seed: 1 }), 190);
    await things.upsert(written.map(([id, vector]) => ({ id, vector })));
    for (const [id, vector] of written) reference.rows.set(id, vector);
    const deleted = [at(entries, 3)[0], at(written, 15)[0]];
    await things.delete({ ids: deleted });
    for (const id of deleted) reference.rows.delete(id);

    const graph = await things.graph({ k: 5 });
    expect(graph).toMatchObject({ rows: 208, k: 5 });
    expect(await checkGraph(graph, reference)).toBe(1);
    expect(await space.db.jobs.get(graph.jobId)).toMatchObject({ graph: { rows: 208 } });
    const { jobId } = graph;
    expect(await failure(things.graph({ k: 6, jobId }), "invalid_argument")).toContain(jobId);
    await graph.drop();
    expect(await failure(readGraph(graph), "not_found")).toContain("dropped");
  });

  test("a graph is refused for bad settings, and without the original vectors", async () => {
    const space = await Workspace.create(factory);
    const things = await space.importEntries(numbered(clustered(9)), {
      codesOnly: true,
      index: "SQ8",
    });
    expect(await failure(things.graph({ k: 1025 }), "invalid_argument")).toContain("to 1024");
    expect(await failure(things.graph({ listSize: 9 }), "invalid_argument")).toContain("from 20");
    expect(await failure(things.graph({ sampleRate: 0 }), "invalid_argument")).toContain("above 0");
    expect(await failure(things.graph(), "failed_precondition")).toContain("codes-only");
  });
}
