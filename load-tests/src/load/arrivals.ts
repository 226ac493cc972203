/** When requests are due, in ascending milliseconds from the start of a run. */
import { createHash } from "node:crypto";

const WORD_BYTES = 4;
const BLOCK_BYTES = 4096;

/** Numbers strictly between 0 and 1 that depend on the seed alone. */
function* uniforms(seed: number): Generator<number> {
  for (let block = 0; ; block++) {
    const hash = createHash("shake128", { outputLength: BLOCK_BYTES });
    const bytes = hash.update(`${seed}/${block}`).digest();
    for (let at = 0; at < BLOCK_BYTES; at += WORD_BYTES) {
      yield (bytes.readUInt32LE(at) + 0.5) / 2 ** 32;
    }
  }
}

/** The arrivals of many independent users: the gaps are exponential. */
export function* poissonArrivals(perSecond: number, seed: number): Generator<number> {
  let dueMs = 0;
  for (const uniform of uniforms(seed)) {
    dueMs -= (1000 * Math.log(uniform)) / perSecond;
    yield dueMs;
  }
}

export function* periodicArrivals(periodMs: number): Generator<number> {
  for (let count = 0; ; count++) yield count * periodMs;
}
