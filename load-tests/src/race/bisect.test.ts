import fc from "fast-check";
import { expect, test } from "vitest";
import { lowestReaching } from "./bisect.ts";

test("the lowest position that reaches is found from any guess, trying none twice", async () => {
  const position = fc.integer({ min: 1, max: 300 });
  await fc.assert(
    fc.asyncProperty(position, position, position, async (lowest, guess, last) => {
      const tried = new Set<number>();
      const found = await lowestReaching({ guess, last }, async (at) => {
        expect(at >= 1 && at <= last && !tried.has(at)).toBe(true);
        tried.add(at);
        return at >= lowest ? "reached" : "short";
      });
      expect(found).toBe(lowest <= last ? lowest : undefined);
    }),
  );
});

test("a hopeless trial ends the search", async () => {
  const found = await lowestReaching({ guess: 1, last: 100 }, async (at) =>
    at > 90 ? "reached" : "hopeless",
  );
  expect(found).toBeUndefined();
});

test("with a tolerance, the answer reaches and is at most that much too high", async () => {
  const position = fc.integer({ min: 1, max: 300 });
  await fc.assert(
    fc.asyncProperty(position, position, async (lowest, guess) => {
      const found = await lowestReaching({ guess, last: 300, tolerance: 0.1 }, async (at) =>
        at >= lowest ? "reached" : "short",
      );
      expect(found).toBeGreaterThanOrEqual(lowest);
      expect(found).toBeLessThanOrEqual(1.1 * lowest);
    }),
  );
});
