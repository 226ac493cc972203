import { cp, symlink } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { ROOT, Sandbox } from "./testing/sandbox.ts";

const box = await Sandbox.create();
afterAll(() => box.remove());

test("help lists every command", async () => {
  const commands = (await box.ok("--help")).match(/^ {2}[a-z]+/gm)?.map((name) => name.trim());
  const expected =
    "import search upsert delete get export info list drop verify tune compact reindex gc jobs bench doctor serve";
  expect(commands).toEqual(expect.arrayContaining(expected.split(" ")));
});

test("no arguments is bad usage, answered with the help", async () => {
  expect(await box.run("")).toMatchObject({ code: 2, stderr: expect.stringContaining("Usage:") });
});

test.each([
  ["serach", "Did you mean search?"],
  ["import c", "missing required argument 'file'"],
  ["import c f --metric manhattan", "l2, ip, cosine"],
  ["search c", "give --queries FILE, --vector 1,2,3 or --id ID"],
  ["search c --vector 1 --id 1", "cannot be used with"],
  ["search c --id 1 --exact --recall 0.9", "cannot be used with"],
  ["search c --id 1 -k 16385", "from 1 to 16384"],
  ["search c --id 1 --recall 95", "at most 1"],
  ["search c --id 1 --param nprobe", "such as nprobe=32"],
  ["delete c", "give --ids 1,2,3 or --filter EXPR"],
  ["delete c --filter a --filter b", "Give one filter"],
  ["gc --grace 10", "with its unit"],
  ["upsert c f --attribute-type zip=text", "such as zip=string"],
  ["tune c", "--queries"],
  ["list --threads 0", "at least 1"],
  ["list --server 127.0.0.1:1 --store here", "cannot be used with --store"],
  ["list --server 7700", "HOST:PORT"],
  ["list --cache-bytes lots", "such as 500MB or 10GiB"],
  ["list --redis=redis://:hunter2@127.0.0.1", "redis://:***@127.0.0.1"],
  ["import c f --detach", "needs --server"],
  ["jobs watch nope", "is not the id of a job"],
  ["jobs cancel job-absent", 'no job "job-absent"'],
])("%s is refused in one line", async (args, reason) => {
  expect(await box.refusal(args)).toContain(reason);
});

test("a bad variable is refused by name", async () => {
  const env = { NEARFIELD_THREADS: "many" };
  expect(await box.refusal("list", { env })).toContain("NEARFIELD_THREADS=many");
});

test("a store of an unknown kind is refused, naming the kinds there are", async () => {
  expect(await box.refusal("list --store gs://bucket/prefix")).toContain("s3://bucket/prefix");
});

test("global options work before and after the command, and win over variables", async () => {
  const env = { NEARFIELD_STORE: "variable", NEARFIELD_THREADS: "3", NEARFIELD_JSON: "1" };
  const doctor = async (args: string) => JSON.parse(await box.ok(args, { env }));
  const settings = (threads: number, store: string) => ({
    ok: true,
    threads,
    store: { path: expect.stringMatching(`/${store}$`) },
  });
  expect(await doctor("doctor")).toMatchObject(settings(3, "variable"));
  expect(await doctor("--store before doctor --threads 1")).toMatchObject(settings(1, "before"));
  expect(await doctor("--threads 2 doctor --store after")).toMatchObject(settings(2, "after"));
});

describe("without the addon", async () => {
  for (const name of ["bin", "dist", "package.json"]) {
    await cp(join(ROOT, name), box.path("bare", name), { recursive: true });
  }
  await symlink(join(ROOT, "node_modules"), box.path("bare", "node_modules"));
  const bin = box.path("bare", "bin", "nearfield.js");

  test("help and the version still work", async () => {
    expect(await box.ok("search --help", { bin })).toContain("--recall");
    expect(await box.ok("--version", { bin })).toMatch(/^\d+\.\d+\.\d+\n$/);
  });

  test("doctor says how to build it", async () => {
    const { code, stdout } = await box.run("doctor", { bin });
    expect(stdout).toMatch(/^problem: .*npm rebuild nearfield/m);
    expect(code).toBe(1);
  });
});
