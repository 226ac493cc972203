// npm run test:faults -- [--kills 200] [--seed N] [--mode embedded|cluster]

import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { checkInteger, invalid, messageOf } from "@nearfield/common";
import { type FaultRunOptions, MODES, runFaults } from "./run.ts";

const SHOWN_PROBLEMS = 20;
const PROGRESS_EVERY_KILLS = 20;
const MOST_SEED = 2 ** 32;

function plannedRuns(): FaultRunOptions[] {
  const text = { type: "string" } as const;
  const { values } = parseArgs({ options: { kills: text, seed: text, mode: text } });
  const kills = checkInteger("--kills", Number(values.kills ?? 200), 1, 100_000);
  const seed = checkInteger("--seed", Number(values.seed ?? randomInt(MOST_SEED)), 0, MOST_SEED);
  const modes = MODES.filter((mode) => mode === (values.mode ?? mode));
  if (modes.length === 0) throw invalid(`--mode must be ${MODES.join(" or ")}`);
  return modes.map((mode) => ({ mode, kills, seed }));
}

async function runAndPrint(options: FaultRunOptions): Promise<void> {
  const { mode, kills, seed } = options;
  const startMs = performance.now();
  const say = (text: string): void =>
    console.log(`${mode}, ${Math.round((performance.now() - startMs) / 1000)} s: ${text}`);
  say(`${kills} kills with seed ${seed}`);
  const { problems, ...figures } = await runFaults({
    ...options,
    onKill: (done) => done % PROGRESS_EVERY_KILLS === 0 && say(`${done} kills`),
  });
  console.log(figures);
  for (const problem of problems.slice(0, SHOWN_PROBLEMS)) console.error(problem);
  say(problems.length === 0 ? "passed" : `failed with ${problems.length} problems`);
  if (problems.length > 0) process.exitCode = 1;
}

try {
  for (const options of plannedRuns()) await runAndPrint(options);
} catch (error) {
  console.error(`error: ${messageOf(error)}`);
  process.exitCode = 1;
}
