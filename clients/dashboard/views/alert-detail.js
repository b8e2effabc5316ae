/** One episode: what changed, the samples around its onset, how it ended, and who has seen it. */

import { UnreachableError } from "../../js/src/index.js";
import { Chart } from "../charts/chart.js";
import { drawHarmonics } from "../charts/shapes.js";
import { findAlert } from "../state/find-alert.js";
import { RETRY_PAUSE, episodeKey } from "../state/lookups.js";
import { alertsAddress, streamAddress } from "../ui/addresses.js";
import { element, refill, write } from "../ui/dom.js";
import { duration, moment, sentence } from "../ui/format.js";
import { badge, button, caption, channelMark, facts, key, markPanel, panel, quoted } from "../ui/parts.js";
import { rhythmOf, signalOf } from "../ui/signal.js";
import { SEVERITIES, figureOf, headline, kindLabel, severityOf, showsShapes } from "../ui/words.js";
import { AcknowledgementForm } from "./acknowledgement.js";
import { changePicture, onsetPicture } from "./alert-pictures.js";
import { stateBadge } from "./episode-list.js";
import { askIfNormal, canBeNormal } from "./known-shapes.js";

/** @import { Alert, AlertKind, Api, Stream, Waveform } from "../../js/src/index.js" */
/** @import { Episode } from "../state/feeds.js" */
/** @import { Session } from "../state/session.js" */

export class AlertDetail {
  root = element("article", { className: "stack", ariaLabel: "Alert" });
  #story = element("div", "story");
  #pictures = element("div", "stack");
  #normal = button("This is normal", () => this.#acceptShape());
  #accepted = element("p", { className: "caption", role: "status", tabIndex: -1 });
  /** @type {(Episode & {waveform: Waveform | null, form: AcknowledgementForm}) | null} */
  #shown = null;
  /** Until it is known whether the episode has ended, nothing is shown, or a past one would flash as open. */
  #settled = false;
  #epoch = 0;
  #session;
  #id;
  #signal;

  /**
   * @param {Session} session
   * @param {number} id Of either of the episode's alerts.
   * @param {AbortSignal} signal
   */
  constructor(session, id, signal) {
    this.#session = session;
    this.#id = id;
    this.#signal = signal;
    session.onAlert((alert) => {
      if (this.#shown && resolves(alert, this.#shown.first)) this.#shown.resolved = alert;
    }, signal);
  }

  update() {
    const session = this.#session;
    if (this.#epoch !== session.epoch) {
      this.#epoch = session.epoch;
      void this.#load();
    }
    const shown = this.#shown;
    if (!shown || !this.#settled) return;
    const stream = session.streams.byId.get(shown.first.stream);
    const [rhythm, { profile, unit }] = [rhythmOf(stream), signalOf(stream, shown.first.channel)];
    this.#normal.hidden = Boolean(this.#accepted.textContent) || !canBeNormal(shown, stream);
    refill(this.#story, [shown.first.received_at, shown.resolved?.id, rhythm], () => story(shown, rhythm));
    refill(this.#pictures, [shown.first.received_at, profile, unit], () =>
      pictures(shown.first, shown.waveform, stream),
    );
    refill(this.root, [shown.form], () => [
      element(
        "section",
        "panel",
        this.#story,
        element("div", "actions", this.#normal, this.#accepted),
        shown.form.root,
      ),
      this.#pictures,
    ]);
    shown.form.update();
  }

  #acceptShape() {
    const alert = this.#shown?.first;
    const stream = alert && this.#session.streams.byId.get(alert.stream);
    if (!stream) return;
    askIfNormal(this.#session, stream, alert, (name) => {
      write(this.#accepted, `“${name}” is now a known shape of this stream.`);
      // After the dialog has given the focus back to a button that is going.
      setTimeout(() => this.#accepted.focus());
    });
  }

  async #load() {
    const [{ api }, signal] = [this.#session, this.#signal];
    try {
      const { alert: first, waveform } = await openingOf(api, this.#id, signal);
      // After a reconnect, a note that is being typed stays.
      if (this.#shown?.first.received_at !== first.received_at) {
        const form = new AcknowledgementForm(this.#session, first);
        this.#shown = { first, resolved: first.state === "resolved" ? first : null, waveform, form };
      }
      const shown = this.#shown;
      const later = {
        stream: first.stream,
        kind: first.kind,
        channel: first.channel ?? undefined,
        after: first.id,
        signal,
      };
      const resolved = shown.resolved ?? (await findAlert(api, later, (alert) => resolves(alert, first)));
      shown.resolved ??= resolved;
      this.#settled = true;
      this.update();
    } catch (error) {
      if (signal.aborted) return;
      if (error instanceof UnreachableError) setTimeout(() => (this.#epoch = 0), RETRY_PAUSE);
      else this.#shown = null;
      if (!this.#shown) refill(this.root, [error], () => [element("p", "panel empty", sentence(error))]);
    }
  }
}

/**
 * The firing alert of the episode that this id belongs to, or its resolution if that is all that is left.
 * @param {Api} api
 * @param {number} id
 * @param {AbortSignal} signal
 */
async function openingOf(api, id, signal) {
  const detail = await api.alert(id, { signal });
  const { stream, kind, channel, state } = detail.alert;
  if (state === "firing") return detail;
  const earlier = { stream, kind, channel: channel ?? undefined, newest: true, before: id, signal };
  const fired = await findAlert(api, earlier, (alert) => resolves(detail.alert, alert));
  return fired ? api.alert(fired.id, { signal }) : detail;
}

/**
 * @param {Alert} alert
 * @param {Alert} first
 */
function resolves(alert, first) {
  return alert.state === "resolved" && episodeKey(alert.stream, alert) === episodeKey(first.stream, first);
}

/**
 * @param {Episode} episode
 * @param {string | undefined} profile
 */
function story(episode, profile) {
  const { first, resolved } = episode;
  const stream = element(
    "a",
    { href: streamAddress(first.stream, first.channel) },
    quoted(first.title ?? first.stream),
  );
  const fired = first.state === "firing";
  const [severity, moved, links] = [severityOf(first), figureOf(first, profile), linksOf(episode)];
  const marks = element(
    "p",
    "line",
    badge(severity, SEVERITIES[severity]),
    stateBadge(episode),
    first.muted && badge("muted", "Muted"),
  );
  return [
    element("header", {}, element("h2", {}, headline(first), " on ", stream, channelMark(first)), marks),
    element("p", "lead", first.message),
    moved &&
      element(
        "dl",
        "facts large",
        ...facts([
          [moved.name.charAt(0).toUpperCase() + moved.name.slice(1), moved.value],
          ["Usually", moved.usual],
        ]),
      ),
    element(
      "dl",
      "facts",
      ...facts([
        ["Onset", fired && moment(first.timestamp)],
        ["Noticed after", fired && duration(first.detected_at - first.time)],
        ["End", resolved && moment(resolved.timestamp)],
        ["Episode", `${kindLabel(first.kind)} #${first.episode}`],
        ["The same event as", links.length > 0 && element("span", "line", ...links)],
      ]),
    ),
    fired && resolved && element("p", "muted", resolved.message),
  ];
}

/** @param {Episode} episode */
function linksOf({ first, resolved }) {
  const other = first.kind === "shape_change" ? "nonlinearity" : "shape_change";
  const linked = { [other]: first.linked_episode ?? resolved?.linked_episode, ...first.linked, ...resolved?.linked };
  return Object.entries(linked).flatMap(([kind, number]) => {
    const href = alertsAddress(null, { stream: first.stream, kind });
    return number ? [element("a", { href }, `${kindLabel(/** @type {AlertKind} */ (kind))} #${number}`)] : [];
  });
}

/**
 * @param {Alert} alert
 * @param {Waveform | null} waveform
 * @param {Stream | undefined} stream
 */
function pictures(alert, waveform, stream) {
  const { before, after, channel } = alert;
  const legend = [key("dashed", "before"), key("solid", "after")];
  const harmonics = new Chart("The harmonics before and after", (surface) => {
    drawHarmonics(surface, { before, after, alarming: true });
  });
  return [
    showsShapes(alert) &&
      element(
        "div",
        "pair alarming",
        markPanel(panel("Before and after", legend, changePicture(alert, signalOf(stream, channel).profile)), channel),
        markPanel(panel("Harmonics", [key("level", "before"), key("bar", "after")], harmonics), channel),
      ),
    panel(
      "Around the onset",
      [],
      waveform ? onsets(alert, waveform, stream) : caption("No samples are stored with this alert."),
    ),
  ];
}

/**
 * Of every channel, the alert's own first.
 * @param {Alert} alert
 * @param {Waveform} waveform
 * @param {Stream | undefined} stream
 */
function onsets(alert, waveform, stream) {
  const { channel: own, channels: all } = waveform;
  if (!own || !all) return onsetPicture(alert, waveform, { unit: signalOf(stream).unit });
  // An object's keys lose their order where they are numbers.
  const names = new Set([own, ...(stream?.channels ?? []).map(({ name }) => name), ...Object.keys(all)]);
  const figures = [...names]
    .filter((channel) => Object.hasOwn(all, channel))
    .map((channel) => {
      const picture = onsetPicture(
        alert,
        { ...waveform, samples: all[channel] },
        { unit: signalOf(stream, channel).unit },
      );
      return element("figure", {}, element("figcaption", {}, channelMark({ channel })), picture);
    });
  return element("div", "onsets", ...figures);
}
