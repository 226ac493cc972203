const BRIEF = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** @param {number} value */
export const whole = (value) => Math.round(value).toLocaleString("en");

/** @param {number} value */
export const brief = (value) => BRIEF.format(value);

/** @param {number} ms */
export const latency = (ms) => (ms < 1000 ? `${brief(ms)} ms` : `${brief(ms / 1000)} s`);

/** @param {number} count */
export function bytes(count) {
  const power = Math.floor(Math.log2(Math.max(1, count)) / 10);
  const value = count / 1024 ** power;
  return `${value < 100 ? brief(value) : whole(value)} ${BYTE_UNITS[power]}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return `${whole(Math.max(0, seconds))} s`;
  if (seconds < 2 * 3600) return `${whole(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${whole(seconds / 3600)} h` : `${whole(seconds / 86_400)} days`;
}
