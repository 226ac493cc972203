import { messageOf } from "@nearfield/common";
import { type Check, checkLines, isMet } from "../checks.ts";
import {
  MAIN,
  PHASE_NAMES,
  type Phase,
  type PhaseContext,
  type PhaseName,
  type PhaseSettings,
} from "../cluster/phase.ts";
import { build } from "../cluster/phases/build.ts";
import { latency } from "../cluster/phases/latency.ts";
import { parity } from "../cluster/phases/parity.ts";
import { soak } from "../cluster/phases/soak.ts";
import { throughput } from "../cluster/phases/throughput.ts";
import { type Built, withRig } from "../cluster/rig.ts";
import { type DatasetName, loadDataset } from "../datasets.ts";
import { spreadBetween, spreadLines } from "../load/spread.ts";
import { requireProc } from "../proc.ts";
import { describeHardware } from "../product.ts";
import { log, printLines, writeResults } from "../toolkit.ts";

const PHASES: Record<PhaseName, Phase> = { build, parity, throughput, latency, soak };

export interface ClusterFlags extends PhaseSettings {
  dataset: DatasetName;
  only?: PhaseName[];
  out: string;
}

/** A phase that fails is a missed check, and does not keep the others from running. */
async function runPhase(
  name: PhaseName,
  context: PhaseContext,
): Promise<{ checks: Check[]; [figure: string]: unknown }> {
  const { connection, cluster, signal } = context.rig;
  await printLines(["", `== ${name}`]);
  try {
    const before = await connection.cluster();
    const { lines, checks, figures } = await PHASES[name](context);
    const spread = spreadBetween(before, await connection.cluster(), MAIN);
    const spreadText = spread ? ["", ...spreadLines(spread)] : [];
    await printLines([...lines, ...spreadText, "", ...checkLines(checks)]);
    return { ...figures, spread, checks };
  } catch (error) {
    signal.throwIfAborted();
    log(`The services last logged:\n${cluster.log.tail()}`);
    await printLines([`${name} failed: ${messageOf(error)}`]);
    const checks = [{ name: `${name} ran to its end`, value: 0, atLeast: 1 }];
    return { error: messageOf(error), checks };
  }
}

export async function checkCluster(flags: ClusterFlags, signal: AbortSignal): Promise<boolean> {
  const { only = PHASE_NAMES, out, ...settings } = flags;
  requireProc();
  const dataset = await loadDataset(flags.dataset, signal);
  const hardware = await describeHardware();
  await printLines([`${dataset.name} on ${hardware}`]);

  const phases = PHASE_NAMES.filter((name) => only.includes(name));
  const checks: Check[] = [];
  await withRig(dataset, signal, async (rig) => {
    let main: Promise<Built> | undefined;
    const buildMain = () => {
      main ??= rig.build(MAIN, { index: "auto", shards: flags.shards });
      return main;
    };
    for (const name of phases) {
      const results = await runPhase(name, { ...settings, rig, buildMain });
      checks.push(...results.checks);
      const file = `cluster-${dataset.name}-${name}`;
      log(`Wrote ${await writeResults(out, file, { hardware, settings, ...results })}`);
    }
  });
  if (phases.length > 1) await printLines(["", "== verdicts", ...checkLines(checks)]);
  return checks.every(isMet);
}
