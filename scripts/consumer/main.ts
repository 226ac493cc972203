// A user's program. The package test compiles and runs it against the installed package.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import { connect, type Hit, NearfieldError, type OpenOptions, open } from "nearfield";
import { type Connection, connect as connectAlone } from "nearfield/client";

const [rowsFile = "", vectorText = "", expectedId = ""] = process.argv.slice(2);

const options: OpenOptions = { threads: 1 };
const db = await open("./library-store", options);
await db.import("rows", rowsFile, { index: "IVF16,SQ8,RFlat" });
const rows = await db.collection("rows");

const vector = vectorText.split(",").map(Number);
const hits: Hit[] = await rows.search(vector, { k: 3 });
assert.equal(hits.length, 3);
assert.deepEqual(hits[0], { id: BigInt(expectedId), distance: 0 });

// @ts-expect-error If the package's types had decayed to `any`, this would compile.
await assert.rejects(db.import("other", rowsFile, { metric: "manhattan" }), NearfieldError);
await db.close();

assert.ok(existsSync(new URL(import.meta.resolve("nearfield/proto/nearfield/v1/nearfield.proto"))));

const args = ["serve", "--store", "./library-store", "--listen", "127.0.0.1:0", "--json"];
const server = spawn("node_modules/.bin/nearfield", args, { stdio: ["ignore", "pipe", "inherit"] });
try {
  const [line] = await once(createInterface(server.stdout), "line");
  for (const connectTo of [connect, connectAlone]) {
    const remote: Connection = await connectTo(JSON.parse(line).address);
    assert.deepEqual(await (await remote.collection("rows")).search(vector, { k: 3 }), hits);
    await assert.rejects(remote.collection("absent"), NearfieldError);
    await remote.close();
  }
} finally {
  server.kill();
}
