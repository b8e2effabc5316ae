/** Numbers and times, for people. */

const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const DATE_AND_CLOCK = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const DATE_AND_MINUTE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
/** @type {[number, string][]} */
const SPANS = [
  [86_400, "d"],
  [3600, "h"],
  [60, "min"],
  [1, "s"],
  [1e-3, "ms"],
  [1e-6, "µs"],
];

/** @param {number} value */
export function figure(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return (size >= 1e6 || (size > 0 && size < 1e-4) ? rounded.toExponential() : String(rounded)).replace("-", "−");
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * The largest unit of time that fits, and its length in seconds.
 * @param {number} seconds
 * @returns {[number, string]}
 */
export function unitOf(seconds) {
  return SPANS.find(([length]) => Math.abs(seconds) >= (length > 1 ? 2 * length : length)) ?? [1e-9, "ns"];
}

/** @param {number} seconds */
export function duration(seconds) {
  const [length, unit] = seconds ? unitOf(seconds) : [1, "s"];
  const count = seconds / length;
  return `${count < 5 ? figure(count, 2) : Math.round(count)} ${unit}`;
}

/**
 * @param {number | undefined} value
 * @param {string} unit
 */
export function measure(value, unit) {
  if (value === undefined) return "–";
  return `${figure(value, unit === "Hz" ? 4 : 3)}${unit === "%" ? "" : " "}${unit}`.trim();
}

/** @param {string | undefined} profile */
export function isHeart(profile) {
  return profile === "ecg" || profile === "pulse";
}

/**
 * Hearts count by the minute, and so do other slow rhythms.
 * @param {number} hertz
 * @param {string | undefined} profile
 */
export function rate(hertz, profile) {
  if (isHeart(profile)) return `${Math.round(60 * hertz)} /min`;
  if (hertz < 0.1) return `every ${duration(1 / hertz)}`;
  return hertz < 100 ? `${hertz.toFixed(2)} Hz` : `${figure(hertz, 4)} Hz`;
}

/**
 * The viewer's local time, with the date unless it is today.
 * @param {string | number} when
 */
export function moment(when) {
  const date = new Date(when);
  return (date.toDateString() === new Date().toDateString() ? CLOCK : DATE_AND_CLOCK).format(date);
}

/**
 * @param {number} from
 * @param {number} to
 */
export function period(from, to) {
  const minutes = (to - from) / 60_000;
  return (minutes < 10 ? DATE_AND_CLOCK : minutes < 40 * 60 ? DATE_AND_MINUTE : DATE).formatRange(from, to);
}

/** @param {string} when */
export function ago(when) {
  const seconds = (Date.now() - Date.parse(when)) / 1000;
  return seconds < 5 ? "just now" : `${duration(seconds)} ago`;
}

/** A figure that changed with every update could not be read, so views redraw it only when this does. */
export function thisSecond() {
  return Math.floor(Date.now() / 1000);
}

/**
 * An error's message as a sentence. The server's begin in lower case.
 * @param {unknown} error
 */
export function sentence(error) {
  const text = error instanceof Error ? error.message : String(error);
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");
}
