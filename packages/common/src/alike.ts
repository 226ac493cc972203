/** Whether two objects have the same keys, with identical values or, in turn, alike objects. */
export function areAlike(a: object, b: object): boolean {
  const [left, right] = [a as Record<string, unknown>, b as Record<string, unknown>];
  for (const key in left) {
    const [value, other] = [left[key], right[key]];
    if (value !== other && !(isPlain(value) && isPlain(other) && areAlike(value, other))) {
      return false;
    }
  }
  for (const key in right) {
    if (!(key in left)) return false;
  }
  return true;
}

function isPlain(value: unknown): value is object {
  return typeof value === "object" && value?.constructor === Object;
}
