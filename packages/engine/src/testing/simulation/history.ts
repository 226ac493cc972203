// The check knows nothing of logs and manifests. It has what each call was given and what it answered,
// and looks for one order of the calls in which a plain map gives the same answers (Wing and Gong's
// search, with Lowe's memory of dead ends). A lost write, a row that returns, a duplicate, half a batch
// and a read that goes back all leave no such order.

export interface PlainRow {
  /** Names the call that wrote it. */
  write: number;
  colour: number;
  vector: readonly number[];
}

export type PlainMap = ReadonlyMap<number, PlainRow>;

export interface Call {
  label: string;
  process: string;
  /** Places in the order of all starts and ends. A write whose outcome is unknown never ends. */
  start: number;
  end: number;
  /** A read that has to follow only the calls of its own process, and `after`. */
  mayLag?: boolean;
  after?: Call;
  /** What it answered, if that is to be checked, and what the map would. */
  answer?: string;
  expected?(map: PlainMap): string;
  /** For a write: the maps that it may leave. */
  apply?(map: PlainMap): PlainMap[];
  /** For a write of rows: their `write`. */
  write?: number;
  /** For a read: the rows that it saw. */
  saw?: { id: number; write: number }[];
}

const MOST_STATES = 300_000;

/** Says what is wrong, unless some order explains the calls. */
export function findViolation(calls: readonly Call[]): string | undefined {
  const bitsOf = (chosen: (call: Call) => boolean): bigint =>
    calls.reduce((bits, call, index) => (chosen(call) ? bits | (1n << BigInt(index)) : bits), 0n);
  const required = bitsOf(({ end }) => Number.isFinite(end));
  const nodes = calls
    .map((call) => ({
      call,
      bit: bitsOf((other) => other === call),
      earlier: bitsOf((other) => mustPrecede(other, call)),
    }))
    .sort((a, b) => a.call.end - b.call.end || 0);
  const writerBits = new Map(nodes.map(({ call, bit }) => [call.write, bit]));
  const deadEnds = new Set<string>();
  let furthest = { left: Number.POSITIVE_INFINITY, problem: "" };

  const explains = (placed: bigint, map: PlainMap): boolean => {
    let done = placed;
    const isReady = ({ bit, earlier }: (typeof nodes)[number]): boolean =>
      (done & bit) === 0n && (done & earlier) === earlier;
    const fits = ({ answer, expected }: Call): boolean =>
      answer === undefined || answer === expected?.(map);
    // A read changes nothing, so it is never wrong to place one as soon as it fits.
    for (const node of nodes)
      if (!node.call.apply && isReady(node) && fits(node.call)) done |= node.bit;
    if ((done & required) === required) return true;

    const state = `${done} ${[...map].map(([id, { write }]) => `${id}:${write}`).sort()}`;
    if (deadEnds.has(state) || deadEnds.size >= MOST_STATES) return false;
    deadEnds.add(state);

    const left = nodes.filter(({ bit }) => (done & bit) === 0n);
    // No row is written twice, so one that has been replaced cannot be seen later.
    const doomed = left.find(({ call }) =>
      call.saw?.some(
        ({ id, write }) => map.get(id)?.write !== write && done & (writerBits.get(write) ?? 0n),
      ),
    );
    const count = left.filter(({ bit }) => bit & required).length;
    const blocked = doomed ?? left.find((node) => isReady(node) && !fits(node.call));
    if (blocked && count < furthest.left) {
      const { label, answer, expected } = blocked.call;
      const problem = `${label} answered [${answer}], but the map has [${expected?.(map)}]`;
      furthest = { left: count, problem };
    }
    if (doomed) return false;
    return left.some(
      (node) =>
        isReady(node) &&
        fits(node.call) &&
        node.call.apply?.(map).some((next) => explains(done | node.bit, next)),
    );
  };

  if (explains(0n, new Map())) return undefined;
  return deadEnds.size >= MOST_STATES
    ? `the check gave up after ${MOST_STATES} states`
    : `no order of the calls explains their answers; in the one that gets furthest, ${furthest.problem}`;
}

function mustPrecede(first: Call, second: Call): boolean {
  if (first.end > second.start) return false;
  return !second.mayLag || first.process === second.process || first === second.after;
}
