import type { Job } from "@nearfield/common";
import { freePort } from "@nearfield/test-servers";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Sandbox, signalAtLink } from "./testing/sandbox.ts";
import { startServeProcess } from "./testing/serve-process.ts";
import { bruteForce, fvecs, randomRows } from "./testing/vectors.ts";

const rows = randomRows(4000, 8, "rows");
const queries = randomRows(20, 8, "queries");
const IMPORT = "import c rows.fvecs --index IVF16,SQ8,RFlat --shards 2";
/** The store's probe, the upload and the job's record come before, and the commit after. */
const LINK_IN_MID_BUILD = 6;

let box: Sandbox;
beforeEach(async () => {
  box = await Sandbox.create();
  await box.write("rows.fvecs", fvecs(rows));
  await box.write("queries.fvecs", fvecs(queries));
});
afterEach(() => box.remove());

async function expectExactAnswers(where: string): Promise<void> {
  const results = await box.search(`c --queries queries.fvecs -k 3 --exact ${where}`);
  expect(results.map(({ hits }) => hits)).toEqual(queries.map((q) => bruteForce(rows, q, 3)));
}

test("every data command works through a server, and answers as on its store", async () => {
  const { address, child, ended } = await startServeProcess(box);
  const server = `--server ${address}`;
  expect(await box.ok(`${IMPORT} ${server}`)).toContain("Imported 4,000 rows");
  await expectExactAnswers(`${server} --allow-partial`);
  await box.ok(`tune c --queries queries.fvecs ${server}`);
  for (const command of ["info c", "list", "verify c", "search c --id 7", "jobs"]) {
    const embedded = await box.json(`${command} --store served`);
    expect(await box.json(`${command} ${server}`)).toEqual(embedded);
  }
  expect(await box.refusal(`info absent ${server}`)).toContain('no collection "absent"');
  expect(await box.json(`doctor ${server}`)).toMatchObject({
    ok: true,
    server: { address, collections: 1, searchers: [] },
  });
  const env = { NEARFIELD_SERVER: address };
  expect(await box.json("list --store elsewhere", { env })).toEqual([]);
  expect(await box.json("drop c", { env })).toEqual({ dropped: "c" });
  expect(await box.files(".nearfield")).toEqual([]);

  child.kill("SIGTERM");
  const { code, log } = await ended;
  expect(code).toBe(0);
  for (const line of log.trimEnd().split("\n")) expect(JSON.parse(line).service).toBe("serve");
});

test("a detached import is watched by its id, and a failed one fails its watcher", async () => {
  const server = `--server ${(await startServeProcess(box)).address}`;
  const good = (await box.ok(`${IMPORT} --detach ${server}`)).trim();
  expect(await box.ok(`jobs watch ${good} ${server}`)).toContain("succeeded, 4,000 rows");
  expect(await box.ok(`jobs cancel ${good} ${server}`)).toContain("succeeded");
  expect(await box.refusal(`jobs retry ${good} ${server}`)).toContain("has succeeded");

  await box.write("narrow.fvecs", fvecs([[1, 2]]));
  const bad = (await box.ok(`import c narrow.fvecs --detach ${server}`)).trim();
  expect(await box.refusal(`jobs watch ${bad} ${server}`)).toContain(
    "narrow.fvecs has dimension 2",
  );
  expect(await box.ok(`jobs ${server}`)).toMatch(/succeeded +4,000 rows\n.* failed +narrow/);
});

test("a job goes on after kill -9 of the server, and its import never notices", async () => {
  const doomed = await startServeProcess(
    box,
    undefined,
    signalAtLink("SIGKILL", LINK_IN_MID_BUILD),
  );
  const importing = box.ok(`${IMPORT} --server ${doomed.address}`);
  expect((await doomed.ended).signal).toBe("SIGKILL");
  expect(await box.json("jobs --store served")).toMatchObject([{ state: "running" }]);
  await startServeProcess(box, doomed.address);
  expect(await importing).toContain("Imported 4,000 rows");
  await expectExactAnswers(`--server ${doomed.address}`);
});

test("a job that a server left behind is cancelled and retried without one", async () => {
  const doomed = await startServeProcess(
    box,
    undefined,
    signalAtLink("SIGKILL", LINK_IN_MID_BUILD),
  );
  await box.run(`${IMPORT} --detach --server ${doomed.address}`);
  await doomed.ended;
  const [job] = (await box.json("jobs --store served")) as Job[];
  await box.ok(`jobs cancel ${job?.id} --store served`);
  const watched = await box.run(`jobs watch ${job?.id} --store served`);
  expect(watched).toMatchObject({ code: 1, stderr: expect.stringContaining("was cancelled") });
  const retried = await box.json(`jobs retry ${job?.id} --store served`);
  expect(retried).toMatchObject({ state: "succeeded", attempt: 2 });
  await expectExactAnswers("--store served");
});

test("a server that is not there is an error of one line, and a problem for doctor", async () => {
  const server = `--server 127.0.0.1:${await freePort()}`;
  const stderr = expect.stringMatching(/^error: cannot reach nearfield at .*\n$/);
  expect(await box.run(`list ${server}`)).toMatchObject({ code: 1, stderr });
  const stdout = expect.stringContaining("problem: cannot reach");
  expect(await box.run(`doctor ${server}`)).toMatchObject({ code: 1, stdout });
});
