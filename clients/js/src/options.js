// The arguments that the clients share.

import { described } from "./channels.js";

/** @import { Changes, Dtype, Shape, StreamOptions } from "./index.js" */

// More than a monitor compares, and few enough for a socket's address.
const MOST_HARMONICS = 128;

/**
 * As the server takes them. Without a `run`, a new one is made up.
 *
 * @param {StreamOptions} options
 * @param {Dtype} dtype
 */
export function wireOptions(options, dtype) {
  const { fs, profile, mu, frequencyRange, sensitivity, nonlinearityLimit, silentAfterMs, run, start } = options;
  const { unit, rateLimits, amplitudeLimits, adoptAfterMs, baseline, channels } = options;
  // JSON would turn these into null, which the server takes for an option left out.
  for (const [name, value] of Object.entries({ fs, mu, sensitivity, nonlinearityLimit, adoptAfterMs, silentAfterMs })) {
    if ((name === "fs" || value != null) && !Number.isFinite(value)) {
      throw new RangeError(`${name} must be a number, not ${value}`);
    }
  }
  if (start != null) checkedTime("start", start);
  return {
    fs,
    profile,
    mu,
    frequency_range: frequencyRange,
    sensitivity,
    nonlinearity_limit: nonlinearityLimit,
    unit,
    rate_limits: rateLimits,
    amplitude_limits: amplitudeLimits,
    adopt_after: adoptAfterMs && adoptAfterMs / 1000,
    baseline: baseline && coefficientsOf(baseline),
    channels: channels == null ? undefined : described(channels),
    silent_after: silentAfterMs && silentAfterMs / 1000,
    dtype,
    // crypto.randomUUID is missing from pages served over plain HTTP.
    run: run ?? Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) => word.toString(36)).join(""),
  };
}

/**
 * As the server takes them. A name that is not known is passed on, for the server to refuse.
 *
 * @param {Changes} changes
 */
export function wireChanges(changes) {
  const fields = Object.entries(changes).map(([name, value]) => {
    // JSON would turn it into null, which brings back the default.
    if ([value].flat().some((part) => typeof part === "number" && !Number.isFinite(part))) {
      throw new RangeError(`${name} must be finite, not ${value}`);
    }
    const field = name.replace(/Ms$/, "").replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    return [field, name.endsWith("Ms") && typeof value === "number" ? value / 1000 : value];
  });
  return Object.fromEntries(fields);
}

/** @param {Shape | { shape: Shape }} given */
function coefficientsOf(given) {
  const { real, imag } = ("shape" in given ? given.shape : given) ?? {};
  if (!Array.isArray(real) || !Array.isArray(imag)) throw new RangeError("baseline must be a shape: { real, imag }");
  return { real: real.slice(0, MOST_HARMONICS + 1), imag: imag.slice(0, MOST_HARMONICS + 1) };
}

/** @param {string} name @param {Date} moment */
export function checkedTime(name, moment) {
  const year = moment instanceof Date ? moment.getUTCFullYear() : NaN;
  if (!(year >= 1 && year <= 9999))
    throw new RangeError(`${name} must be a Date in the years 1 to 9999, not ${moment}`);
  return moment;
}

/** @param {number} count */
export function checkedCount(count) {
  if (!Number.isSafeInteger(count) || count < 0) throw new RangeError(`count must be from 0 to 2^53, not ${count}`);
  return count;
}

/** @param {string | Iterable<string>} names */
export function listed(names) {
  return typeof names === "string" ? [names] : [...names];
}
