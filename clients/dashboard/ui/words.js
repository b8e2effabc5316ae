/** What the server's names mean to a viewer, and how bad each is. */

import { ClientError } from "../../js/src/index.js";
import { figure, rate, sentence } from "./format.js";

/** @import { Alert, AlertKind, Cause, ChannelReading, OpenEpisode, Severity, Stream } from "../../js/src/index.js" */
/** @typedef {"doubt" | "tracking" | "waiting" | "off"} Tone Also the name of its icon. */
/** @typedef {{tone: Tone, label: string, hint: string}} Status */

/** @type {Record<AlertKind, string>} The worst first. */
export const KINDS = {
  signal_lost: "Signal lost",
  shape_change: "Shape changed",
  level_change: "Level changed",
  rate_change: "Rate changed",
  residual_change: "Disturbance",
  odd_cycles: "Frequent odd cycles",
  nonlinearity: "Nonlinearity changed",
  stream_silent: "Stream silent",
};

/** @type {Record<Severity, string>} The worst first. Each is also a tone, and the name of its icon. */
export const SEVERITIES = { critical: "Critical", warning: "Warning", info: "Info" };

/** @type {Partial<Record<Cause, string>>} Those that say more than their kind does. */
const CAUSES = {
  drift: "Shape drifted",
  odd_run: "Run of odd beats",
  st_shift: "ST level shifted",
  degree: "Degree of nonlinearity changed",
  limit: "Nonlinearity past its limit",
  rise: "Amplitude rose",
  fall: "Amplitude fell",
  offset: "Mean level moved",
  fast: "Fast rate",
  slow: "Slow rate",
  irregular: "Irregular rate",
  transient: "Brief disturbance",
  sustained: "Lasting disturbance",
  flat: "Signal lost: flat",
  missing: "Signal lost: no data",
  noise: "Signal lost in noise",
  pause: "Cycles have stopped",
  fibrillation: "Possible fibrillation",
};

/** @type {Record<string, Status>} The worst first. */
const STATUSES = {
  no_rhythm: { tone: "doubt", label: "No rhythm", hint: "The signal moves, but does not repeat." },
  flat: { tone: "doubt", label: "Flat", hint: "The signal stands still." },
  gap: { tone: "doubt", label: "Gap", hint: "Samples are missing." },
  clipped: { tone: "doubt", label: "Clipped", hint: "The wave keeps hitting a flat top or bottom." },
  noisy: { tone: "doubt", label: "Noisy", hint: "It is far noisier than usual." },
  disconnected: { tone: "off", label: "Disconnected", hint: "No producer is connected." },
  silent: { tone: "off", label: "No samples", hint: "Its producer is connected, but sends nothing." },
  tracking: { tone: "tracking", label: "Tracking", hint: "No open alerts" },
  learning: { tone: "waiting", label: "Learning", hint: "Finding the rhythm and the usual shape." },
  ended: { tone: "off", label: "Ended", hint: "Its run has ended." },
};

/** @type {Record<string, string>} */
const ENDINGS = {
  returned: "Cleared",
  adopted: "Became the baseline",
  superseded: "Changed again",
  reset: "Baseline reset",
  ended: "Run ended",
};

const KIND_ORDER = Object.keys(KINDS);
const SEVERITY_ORDER = Object.keys(SEVERITIES);
const STATUS_ORDER = Object.values(STATUSES);

/** @param {AlertKind} kind */
export function kindLabel(kind) {
  return KINDS[kind] ?? kind;
}

/** @param {OpenEpisode} episode */
export function headline({ kind, cause }) {
  return (cause && CAUSES[cause]) || kindLabel(kind);
}

/**
 * For plain text. Elsewhere `channelMark` names it.
 * @param {string} words
 * @param {string | null | undefined} channel
 */
export function withChannel(words, channel) {
  return channel ? `${words} (${channel})` : words;
}

/** @param {OpenEpisode} episode */
export function fullHeadline(episode) {
  return withChannel(headline(episode), episode.channel);
}

/**
 * @param {OpenEpisode} episode
 * @returns {Severity}
 */
export function severityOf({ severity }) {
  return severity && severity in SEVERITIES ? severity : "warning";
}

/**
 * How loudly it is shown. A muted episode calls for nobody.
 * @param {OpenEpisode} episode
 */
export function urgencyOf(episode) {
  return episode.muted ? "info" : severityOf(episode);
}

/** @param {string} state */
export function stateLabel(state) {
  return STATUSES[state]?.label ?? state;
}

/**
 * Negative if the first is more severe.
 * @param {Severity} one
 * @param {Severity} other
 */
export function bySeverity(one, other) {
  return SEVERITY_ORDER.indexOf(one) - SEVERITY_ORDER.indexOf(other);
}

/**
 * The number that moved and its usual value, with their unit.
 * @param {OpenEpisode} episode
 * @param {string | undefined} profile
 */
export function figureOf({ kind, figure: moved }, profile) {
  if (moved?.value == null) return null;
  const { name, value, usual, unit } = moved;
  // As many digits as tell the two apart.
  const digits = usual === null ? 3 : ([3, 4, 5].find((some) => figure(value, some) !== figure(usual, some)) ?? 3);
  /** @param {number} number */
  const worded = (number) =>
    kind === "rate_change" && unit === "Hz" && number > 0
      ? rate(number, profile)
      : `${figure(number, digits)}${unit && !["%", "°"].includes(unit) ? " " : ""}${unit ?? ""}`;
  return { name: name.replaceAll("_", " "), unit, value: worded(value), usual: usual === null ? null : worded(usual) };
}

/**
 * Shapes are drawn at one height and length, so they would hide a change of level or rate.
 * @param {Alert | null | undefined} alert
 */
export function showsShapes(alert) {
  return Boolean(alert?.before && alert.after && !["level_change", "rate_change"].includes(alert.kind));
}

/** @param {string | null} reason */
export function endingLabel(reason) {
  return ENDINGS[reason ?? ""] ?? "Resolved";
}

/**
 * The state of the signal and its producer, whatever alerts are open.
 * @param {Stream} stream
 * @returns {Status}
 */
export function statusOf({ state, connected, ended, firing }) {
  const silent = firing.some(({ kind }) => kind === "stream_silent");
  const name = ended ? "ended" : !connected ? "disconnected" : silent ? "silent" : state;
  return STATUSES[name] ?? { tone: "doubt", label: name, hint: "" };
}

/**
 * @param {Stream} stream
 * @param {ChannelReading} channel
 */
export function channelStatus(stream, { state }) {
  return statusOf({ ...stream, state });
}

/**
 * @template {OpenEpisode} Episode
 * @param {Episode[]} firing
 */
export function worstFirst(firing) {
  return firing.toSorted((a, b) => badness(a) - badness(b));
}

/**
 * The lower, the worse.
 * @param {OpenEpisode} episode
 */
function badness(episode) {
  return SEVERITY_ORDER.indexOf(urgencyOf(episode)) * KIND_ORDER.length + Math.max(0, KIND_ORDER.indexOf(episode.kind));
}

/**
 * The lower, the worse. A doubtful signal comes before a sound one that has only `info`.
 * @param {Stream} stream
 */
export function rankOf(stream) {
  const [worst] = worstFirst(stream.firing);
  if (worst && urgencyOf(worst) !== "info") return badness(worst);
  // Learning is as good as tracking, or new streams would shuffle as each one finished.
  const status = statusOf(stream);
  const place = STATUS_ORDER.indexOf(status === STATUSES.learning ? STATUSES.tracking : status);
  return SEVERITY_ORDER.length * KIND_ORDER.length + place - (worst ? 0.5 : 0);
}

/**
 * Why a viewer's request failed.
 * @param {unknown} error
 */
export function whyNot(error) {
  const forbidden = error instanceof ClientError && error.status === 403;
  return (forbidden ? "Your token does not allow this. " : "") + sentence(error);
}
