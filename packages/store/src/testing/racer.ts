// A process of the race in the contract suite. It says "ready", waits for the word to start, tries
// to commit each number in turn, and sends back the numbers that it won.

import { once } from "node:events";
import { commitNumber, openStore } from "../index.ts";

const [location = "", name = "", count = ""] = process.argv.slice(2);
const store = await openStore(location);
const bytes = new TextEncoder().encode(name.repeat(10_000));

process.send?.("ready");
await once(process, "message");

const won: number[] = [];
for (let number = 1; number <= Number(count); number++) {
  if (await commitNumber(store, "race/", number, bytes)) won.push(number);
}
process.send?.(won, () => process.disconnect());
