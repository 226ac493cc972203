import { readFile } from "node:fs/promises";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Sandbox } from "./testing/sandbox.ts";
import { startServeProcess } from "./testing/serve-process.ts";

const SONGS = `id,vector,genre,plays,zip
1,"[0,0]",jazz,9223372036854775807,123
2,"[1,0]",rock,5,456
3,"[2,0]",jazz,,789
`;

let box: Sandbox;
beforeEach(async () => {
  box = await Sandbox.create();
  await box.write("songs.csv", SONGS);
});
afterEach(() => box.remove());

test.each(["embedded", "served"])(
  "rows are written, filtered, deleted and exported, %s",
  async (how) => {
    const at = how === "served" ? `--server ${(await startServeProcess(box)).address}` : "";
    await box.ok(`import c songs.csv --attribute-type zip=string ${at}`);
    await box.write("more.csv", 'id,vector,zip,genre\n2,"[3,0]",7,jazz\n4,"[4,0]",8,\u001b[2J\n');
    expect(await box.json(`upsert c more.csv ${at}`)).toMatchObject({ rows: 2, warnings: [] });

    const found = await box.ok(
      `search c --vector 0,0 --filter genre='jazz' --attributes plays,zip --json ${at}`,
    );
    expect(found).toContain('"plays":9223372036854775807');
    expect(JSON.parse(found).hits).toMatchObject([
      { id: "1", attributes: { zip: "123" } },
      { id: "3", attributes: { zip: "789" } },
      { id: "2", attributes: { zip: "7" } },
    ]);

    expect(await box.json(`delete c --ids 3,99 ${at}`)).toMatchObject({ deleted: 1 });
    expect(await box.json(`delete c --filter plays>5 ${at}`)).toMatchObject({ deleted: 1 });
    const got = await box.run(`get c 4 1 ${at}`);
    expect(got).toMatchObject({ code: 0, stderr: 'warning: collection "c" has no id "1"\n' });
    expect(got.stdout).toMatch(/^4 +\{.*"\\u001b\[2J".*\} +\[4,0\]$/m);

    expect(await box.json(`compact c ${at}`)).toMatchObject({ count: 2, backlog: 0 });
    expect(await box.json(`reindex c --shards 2 ${at}`)).toMatchObject({ count: 2, shards: 2 });
    expect(await box.ok(`gc --grace 0 ${at}`)).toMatch(/^Deleted \d+ object/);
    expect(await box.json(`export c --out c.csv --filter id<4 ${at}`)).toMatchObject({ rows: 1 });
    expect(await readFile(box.path("c.csv"), "utf8")).toBe(
      `id,vector,genre,plays,zip\n2,"[3,0]","jazz",,"'7"\n`,
    );

    const gc = ((await box.json(`jobs ${at}`)) as { id: string; kind: string }[]).find(
      ({ kind }) => kind === "gc",
    );
    if (gc) expect(await box.ok(`jobs watch ${gc.id} ${at}`)).toContain("succeeded, deleted");
  },
);

test("a refused upsert names the file and the row, and writes nothing", async () => {
  await box.write("a.jsonl", '{"id":1,"vector":[1,2],"year":1990}');
  await box.write("b.jsonl", '{"id":2,"vector":[1,2]}');
  await box.write("zero.jsonl", '{"id":3,"vector":[1,2]}\n{"id":4,"vector":[0,0]}');
  await box.write("bare.jsonl", "[1,2]");
  await box.ok("import c a.jsonl --metric cosine");
  expect(await box.refusal("upsert c b.jsonl zero.jsonl")).toContain("zero.jsonl: row 1");
  expect(await box.refusal("upsert c b.jsonl bare.jsonl")).toContain("bare.jsonl has no ids");
  expect(await box.refusal("delete c --filter yaer=1")).toContain("did you mean year?");
  expect(await box.ok("info c")).toMatch(/^rows +1$.*^attributes +year \(integer\)$/ms);
});

test("an upsert too large for one request replaces rows all the same", async () => {
  const text = "x".repeat(60_000);
  const line = (_: unknown, id: number) => JSON.stringify({ id, vector: [id, 1], text });
  await box.write("large.jsonl", Array.from({ length: 600 }, line).join("\n"));
  await box.ok("import c songs.csv");
  expect(await box.json("upsert c large.jsonl")).toMatchObject({ rows: 600 });
  expect(await box.json("info c")).toMatchObject({ count: 600 });
  expect(await box.json("get c 2")).toEqual({ id: "2", vector: [2, 1], attributes: { text } });
});

test("subspaces are imported flat, exported with three axes, and found by a point", async () => {
  await box.write("planes.csv", 'id,vector\n0,"[1,0,0,1,1,0]"\n1,"[0,2,0,0,0,-1]"\n');
  await box.ok("import flat planes.csv --rank 2 --p 1.5");
  await box.ok("export flat --out planes.npy");
  expect(await box.ok("import planes planes.npy")).toContain(
    "2 subspaces of rank 2 in dimension 3: metric l1",
  );
  await box.ok("upsert planes planes.csv");
  expect(await box.search("planes --vector 3,4,5")).toMatchObject([
    {
      hits: [
        { id: "1", distance: 3 },
        { id: "0", distance: 5 },
      ],
    },
  ]);
  expect(await box.refusal("import odd planes.csv --rank 4")).toContain("do not make 4 vectors");
  expect((await box.run("search planes --id 0")).stderr).toContain("are subspaces");
});
