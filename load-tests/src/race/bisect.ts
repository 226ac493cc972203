/** `hopeless` says that neither this position nor any higher one is worth having. */
export type Verdict = "reached" | "short" | "hopeless";

/**
 * The lowest position from 1 to `last` that is `reached`, given that verdicts rise with position.
 * Steps double away from `guess` before they halve, so a good guess needs two trials. The answer
 * may be too high by the share `tolerance`.
 */
export async function lowestReaching(
  { guess, last, tolerance = 0 }: { guess: number; last: number; tolerance?: number },
  trial: (position: number) => Promise<Verdict>,
): Promise<number | undefined> {
  let short = 0;
  let reached: number | undefined;
  let position = Math.min(Math.max(guess, 1), last);
  for (let step = Math.ceil(position / 16); ; step *= 2) {
    const verdict = await trial(position);
    if (verdict === "reached") reached = position;
    else if (verdict === "hopeless" && reached === undefined) return undefined;
    else short = position;

    if (short + 1 === (reached ?? last + 1)) return reached;
    if (reached !== undefined && reached - short - 1 <= tolerance * short) return reached;
    if (reached === undefined) position = Math.min(short + step, last);
    else if (short === 0) position = Math.max(reached - step, 1);
    else position = Math.floor((short + reached) / 2);
  }
}
