/** Small pieces that several views are made of. styles/parts.css has their looks. */

import { element, refill } from "./dom.js";
import { icon } from "./icons.js";
import { SEVERITIES, figureOf, headline, severityOf } from "./words.js";

/** @import { OpenEpisode } from "../../js/src/index.js" */
/** @import { Child } from "./dom.js" */
/** @import { IconName } from "./icons.js" */

/**
 * @param {IconName} tone
 * @param {string} label
 */
export function badge(tone, label) {
  return element("span", `badge ${tone}`, icon(tone), label);
}

/**
 * What an episode is, marked by its severity. The word is left to screen readers, except for the worst.
 * @param {OpenEpisode} episode
 */
export function episodeBadge(episode) {
  const severity = severityOf(episode);
  const word = element("span", severity === "critical" ? "word" : "unseen", `${SEVERITIES[severity]} `);
  return element("span", `badge ${episode.muted ? "off" : severity}`, icon(severity), word, headline(episode));
}

/** @param {{channel?: string | null | undefined}} subject */
export function channelMark({ channel }) {
  return channel ? element("span", "channel", element("span", "unseen", " in channel "), quoted(channel)) : null;
}

/**
 * The number that moved, if there is one.
 * @param {OpenEpisode} episode
 * @param {string | undefined} profile
 */
export function figureNote(episode, profile) {
  const moved = figureOf(episode, profile);
  if (!moved) return null;
  // Without a unit, a number does not say what it is.
  const name = !moved.unit && `${moved.name} `;
  const was = moved.usual && `${moved.usual} → `;
  return element("span", { className: "figure", title: moved.name }, name, was, element("strong", {}, moved.value));
}

/**
 * @param {string} label
 * @param {() => unknown} action
 */
export function button(label, action, className = "") {
  return element("button", { type: "button", className, onclick: action }, label);
}

/**
 * A button that is only an icon.
 * @param {IconName} name
 * @param {string} label
 * @param {() => unknown} action
 */
export function tool(name, label, action) {
  const made = Object.assign(button("", action, "tool"), { title: label, ariaLabel: label });
  made.append(icon(name));
  return made;
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export function field(label, control) {
  return element("label", "field", element("span", {}, label), control);
}

/**
 * @param {Record<string, string>} labels By value.
 * @param {(() => unknown) | null} changed
 */
export function choice(labels, changed = null) {
  const options = Object.entries(labels).map(([value, label]) => element("option", { value }, label));
  return element("select", { onchange: changed }, ...options);
}

/**
 * @param {string} title
 * @param {Child[]} aside Beside the title: a legend, or controls.
 * @param {...Child} content
 */
export function panel(title, aside, ...content) {
  const head = element("header", {}, element("h2", {}, title), element("div", "aside", ...aside));
  return element("section", { className: "panel", ariaLabel: title }, head, ...content);
}

/**
 * Says beside a panel's title whose it is.
 * @param {HTMLElement} root
 * @param {string | null | undefined} channel
 */
export function markPanel(root, channel) {
  const title = /** @type {HTMLElement} */ (root.querySelector("h2"));
  refill(title, [channel], () => [root.ariaLabel, channelMark({ channel })]);
  return root;
}

/**
 * One entry of a legend.
 * @param {"dashed" | "solid" | "grey" | "level" | "bar" | "band" | "dot" | "odd" | "ramp"} look
 * @param {string} label
 */
export function key(look, label) {
  return element("span", "key", element("i", look), label);
}

/** @param {...Child} words */
export function caption(...words) {
  return element("p", "caption", ...words);
}

/** @param {[string, Child][]} pairs Those without a value are left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  return known.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));
}

/**
 * Someone else's text, which may run from right to left.
 * @param {string} text
 */
export function quoted(text) {
  return element("bdi", {}, text);
}
