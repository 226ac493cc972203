// A user's program. The package test compiles and runs it against the installed package.

import assert from "node:assert/strict";
import { type Hit, NearfieldError, type OpenOptions, open } from "nearfield";

const [rowsFile = "", vectorText = "", expectedId = ""] = process.argv.slice(2);

const options: OpenOptions = { threads: 1 };
const db = await open("./library-store", options);
await db.import("rows", rowsFile, { index: "IVF16,SQ8,RFlat" });
const rows = await db.collection("rows");

const hits: Hit[] = await rows.search(vectorText.split(",").map(Number), { k: 3 });
assert.equal(hits.length, 3);
assert.deepEqual(hits[0], { id: BigInt(expectedId), distance: 0 });

// @ts-expect-error If the package's types had decayed to `any`, this would compile.
await assert.rejects(db.import("other", rowsFile, { metric: "manhattan" }), NearfieldError);
await db.close();
