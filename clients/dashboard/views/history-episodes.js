/** A history's episodes as bars, in a lane for each kind and channel. A bar opens its alert. */

import { alertsAddress } from "../ui/addresses.js";
import { element } from "../ui/dom.js";
import { duration, moment } from "../ui/format.js";
import { channelMark } from "../ui/parts.js";
import { KINDS, SEVERITIES, bySeverity, fullHeadline, severityOf, urgencyOf } from "../ui/words.js";

/** @import { Range } from "../charts/plot.js" */
/** @import { Mark } from "../state/past.js" */

// Bars that begin and end in the same of this many columns would hide each other.
const COLUMNS = 400;

/**
 * @param {Mark[]} marks
 * @param {Range} window
 */
export function episodeLanes(marks, [start, end]) {
  const column = (/** @type {number} */ time) => COLUMNS * Math.min(1, Math.max(0, (time - start) / (end - start)));
  // The gravest last, so that it lies on top.
  const within = marks
    .filter(({ from, to }) => from <= end && to >= start)
    .sort((a, b) => bySeverity(severityOf(b.alert), severityOf(a.alert)));
  const channels = [...new Set(within.map(({ alert }) => alert.channel ?? ""))].sort();
  const lanes = Object.entries(KINDS).flatMap(([kind, label]) =>
    channels.flatMap((channel) => {
      const own = within.filter(({ alert }) => alert.kind === kind && (alert.channel ?? "") === channel);
      const seen = new Map(own.map((mark) => [[mark.from, mark.to].map(column).map(Math.floor).join(), mark]));
      const bars = [...seen.values()].map((mark) => bar(mark, column(mark.from) / COLUMNS, column(mark.to) / COLUMNS));
      return own.length ? [lane(label, own.length.toLocaleString("en"), bars, channel)] : [];
    }),
  );
  return lanes.length ? lanes : [lane("Episodes", "none", [])];
}

/**
 * The times within the window at which any episode called for a look, without overlaps.
 * @param {Mark[]} marks
 * @param {Range} window
 */
export function troubledTimes(marks, [start, end]) {
  const within = marks.filter(({ alert, from, to }) => urgencyOf(alert) !== "info" && from <= end && to >= start);
  /** @type {Range[]} */
  const times = [];
  for (const { from, to } of within.sort((a, b) => Math.max(start, a.from) - Math.max(start, b.from))) {
    const last = times.at(-1);
    if (last && from <= last[1]) last[1] = Math.max(last[1], Math.min(end, to));
    else times.push([Math.max(start, from), Math.min(end, to)]);
  }
  return times;
}

/**
 * @param {string} label
 * @param {string} count
 * @param {HTMLElement[]} bars
 * @param {string} [channel]
 */
function lane(label, count, bars, channel) {
  const words = [element("span", {}, label), channelMark({ channel }), element("span", "reading", count)];
  const name = element("div", "name", ...words);
  return element("div", "lane", name, element("div", "bars", ...bars));
}

/**
 * @param {Mark} mark
 * @param {number} left A share of the width, like `right`.
 * @param {number} right
 */
function bar({ alert, from, to }, left, right) {
  const severity = severityOf(alert);
  const words = [
    `${SEVERITIES[severity]}: ${fullHeadline(alert)}`,
    Number.isFinite(from) && moment(from),
    to === Infinity ? "still open" : Number.isFinite(from) && to > from && `for ${duration((to - from) / 1000)}`,
    alert.muted && "muted",
  ];
  const href = alertsAddress(alert.id, { stream: alert.stream });
  // The keyboard has the list of alerts, which takes fewer steps.
  const made = element("a", { href, title: words.filter(Boolean).join(", "), tabIndex: -1 });
  made.classList.add(severity, ...(alert.muted ? ["hushed"] : []));
  Object.assign(made.style, { left: `${100 * left}%`, width: `${100 * (right - left)}%` });
  return made;
}
