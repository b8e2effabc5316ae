/** What the server's names mean to a viewer, and how bad each is. */

import { ClientError } from "../../js/src/index.js";
import { sentence } from "./format.js";

/** @import { AlertKind, OpenEpisode, Stream } from "../../js/src/index.js" */
/** @typedef {"doubt" | "tracking" | "waiting" | "off"} Tone Also the name of its icon. */
/** @typedef {{tone: Tone, label: string, hint: string}} Status */

/** @type {Record<AlertKind, string>} The worst first. */
export const KINDS = {
  signal_lost: "Signal lost",
  shape_change: "Shape changed",
  odd_cycles: "Frequent odd cycles",
  nonlinearity: "Nonlinearity changed",
  stream_silent: "Stream silent",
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
const STATUS_ORDER = Object.values(STATUSES);

/** @param {AlertKind} kind */
export function kindLabel(kind) {
  return KINDS[kind] ?? kind;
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

/** @param {OpenEpisode[]} firing */
export function worstFirst(firing) {
  return firing.toSorted((a, b) => KIND_ORDER.indexOf(a.kind) - KIND_ORDER.indexOf(b.kind));
}

/**
 * The lower, the worse.
 * @param {Stream} stream
 */
export function rankOf(stream) {
  const [worst] = worstFirst(stream.firing);
  if (worst) return KIND_ORDER.indexOf(worst.kind);
  // Learning is as good as tracking, or new streams would shuffle as each one finished.
  const status = statusOf(stream);
  return KIND_ORDER.length + 1 + STATUS_ORDER.indexOf(status === STATUSES.learning ? STATUSES.tracking : status);
}

/**
 * Why a viewer's request failed.
 * @param {unknown} error
 */
export function whyNot(error) {
  const forbidden = error instanceof ClientError && error.status === 403;
  return (forbidden ? "Your token does not allow this. " : "") + sentence(error);
}
