// The long run: npm run test:simulation -- --first 0 --count 10000

import { parseArgs } from "node:util";
import { checkInteger } from "@nearfield/common";
import { addCoverage, describeFailure, NO_COVERAGE, simulate } from "./simulate.ts";

const REPORT_EVERY = 500;

const { values } = parseArgs({
  options: {
    first: { type: "string", default: "0" },
    count: { type: "string", default: "10000" },
  },
});
const [first, count] = [Number(values.first), Number(values.count)];
checkInteger("--first", first, 0, Number.MAX_SAFE_INTEGER);
checkInteger("--count", count, 1, Number.MAX_SAFE_INTEGER);

let covered = NO_COVERAGE;
let failures = 0;
for (let done = 1; done <= count; done++) {
  const seed = first + done - 1;
  const outcome = await simulate(seed);
  covered = addCoverage(covered, outcome.covered);
  // One history is enough to read.
  if (outcome.violation)
    console.log(failures++ ? `seed ${seed}: ${outcome.violation}` : describeFailure(seed, outcome));
  if (done % REPORT_EVERY === 0 || done === count)
    console.log(`${done} seeds, ${failures} failed, ${process.uptime().toFixed(0)} s`);
}
console.table(covered);
process.exitCode = failures > 0 ? 1 : 0;
