/** One stream, close up. */

import { History } from "../state/feeds.js";
import { alertsAddress } from "../ui/addresses.js";
import { element, refill, write } from "../ui/dom.js";
import { duration, figure, moment, rate, thisSecond } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, button, channelMark, episodeBadge, facts, figureNote, markPanel, quoted } from "../ui/parts.js";
import { rhythmOf, signalOf } from "../ui/signal.js";
import { statusOf, urgencyOf, worstFirst } from "../ui/words.js";
import { NormalPanel } from "./baseline.js";
import { ChannelsPanel } from "./channels.js";
import { EpisodeList } from "./episode-list.js";
import { HistoryPanel } from "./history.js";
import { askForOptions, askToMute } from "./settings.js";
import { shapePanels, tracePanel } from "./stream-charts.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */
/** @import { Address } from "../ui/addresses.js" */

const LATEST_ALERTS = 5;

export class StreamView {
  needsShapes = true;
  #name = element("h1");
  #status = element("span", "line");
  #labels = element("ul", { className: "chips", ariaLabel: "Labels" });
  #facts = element("dl", "facts");
  #open = element("div", "open");
  #missing = element("p", "empty");
  #shapes = element("div", "pair");
  #session;
  #id;
  #query;
  #subject;
  #channels;
  #history;
  #trace;
  #normal;
  #mute;
  #buttons;
  #latest;
  #body;

  /**
   * @param {Session} session
   * @param {string} id
   * @param {URLSearchParams} query
   * @param {AbortSignal} signal
   */
  constructor(session, id, query, signal) {
    this.#session = session;
    this.title = this.#id = id;
    this.#query = query;
    const chosen = () => signalOf(session.streams.byId.get(id), this.#query.get("channel"));
    const subject = (this.#subject = {
      // For a moment after a choice, the trace is still another channel's.
      trace: () => [session.traces.of(id)].find((trace) => trace?.channel === chosen().channel),
      signal: chosen,
      alarming: () => this.#shapes.classList.contains("alarming"),
    });
    this.#channels = new ChannelsPanel(session, signal);
    const history = new History(session, { stream: id }, signal, LATEST_ALERTS);
    this.#latest = new EpisodeList(session, "Latest alerts", history, { most: LATEST_ALERTS, filters: { stream: id } });
    this.#history = new HistoryPanel(session, id, signal);
    this.#trace = tracePanel(subject);
    this.#normal = new NormalPanel(session, id, subject);
    this.#shapes.append(...shapePanels(subject));
    /** @param {typeof askToMute} dialog */
    const opening = (dialog) => () => {
      const stream = session.streams.byId.get(id);
      if (stream) dialog(session, stream);
    };
    this.#mute = button("Mute", opening(askToMute));
    this.#buttons = element("div", "settings", this.#mute, button("Options", opening(askForOptions)));
    const { root: moments } = this.#history.moments;
    moments.classList.add("compared");
    this.#body = element(
      "div",
      "board",
      element("div", "stack wide", this.#channels.root, this.#history.root, this.#trace.root, this.#shapes),
      element("div", "stack side", this.#open, moments, this.#normal.root, this.#latest.root),
    );
    this.root = element(
      "div",
      "stream",
      element("a", { className: "back", href: "#/" }, icon("back"), "Streams"),
      element("header", "heading", this.#name, this.#status, this.#labels, this.#facts, this.#buttons),
      this.#missing,
      this.#body,
    );
  }

  get channel() {
    return this.#subject.signal().channel;
  }

  /** @param {Address} address */
  follow({ section, id, query }) {
    if (section !== "streams" || id !== this.#id) return false;
    this.#query = query;
    return true;
  }

  watched() {
    return [this.#id];
  }

  update() {
    const { byId, loaded } = this.#session.streams;
    const stream = byId.get(this.#id);
    this.title = stream?.title ?? this.#id;
    refill(this.#name, [this.title], () => [quoted(this.title)]);
    write(this.#missing, loaded && !stream ? "There is no such stream. It appears here if a producer starts it." : "");
    for (const part of [this.#status, this.#labels, this.#facts, this.#buttons, this.#body]) part.hidden = !stream;
    if (!stream) return;
    const { tone, label } = statusOf(stream);
    const { muted_until: until, known_shape: known } = stream;
    refill(this.#status, [label, until, known], () => [
      badge(tone, label),
      known && badge("fine", `In “${known}”`),
      until && badge("muted", `Muted until ${moment(until)}`),
    ]);
    write(this.#mute, until ? "Unmute" : "Mute");
    const labels = Object.entries(stream.labels).map((pair) => pair.join("="));
    refill(this.#labels, labels, () => labels.map((text) => element("li", "chip", quoted(text))));
    const { channel } = this;
    this.#channels.update(stream, channel);
    this.#trace.update();
    for (const part of [this.#trace.root, ...this.#shapes.querySelectorAll("section")]) markPanel(part, channel);
    this.#shapes.classList.toggle(
      "alarming",
      stream.firing.some(
        (open) => ["shape_change", "nonlinearity"].includes(open.kind) && (open.channel ?? channel) === channel,
      ),
    );
    this.#showFacts(stream, tone !== "off");
    this.#showOpenAlerts(stream);
    this.#history.update(stream, channel);
    this.#normal.update(stream);
    this.#latest.update();
  }

  /**
   * @param {Stream} stream
   * @param {boolean} running
   */
  #showFacts(stream, running) {
    const { id, title, options, channels, frequency, time, offset, timestamp } = stream;
    const cycle = running && !channels ? this.#subject.trace()?.cycles.at(-1) : undefined;
    /** @type {[string, string | null][]} */
    const pairs = [
      ["Id", title && id],
      ["Rate", frequency && running ? rate(frequency, rhythmOf(stream)) : null],
      ["Amplitude", cycle ? `${figure(cycle.amplitude)} ${options.unit ?? ""}` : null],
      ["Profile", channels ? null : options.profile],
      ["Sampled at", `${figure(options.fs, 6)} Hz`],
      [running ? "Running for" : "Ran for", duration(time - offset)],
      ["Last sample", !running && timestamp ? moment(timestamp) : null],
    ];
    refill(this.#facts, [thisSecond(), running, title], () => facts(pairs));
  }

  /** @param {Stream} stream */
  #showOpenAlerts(stream) {
    const { id, firing } = stream;
    const open = worstFirst(firing).map((episode) => ({ episode, alert: this.#session.openAlerts.of(id, episode) }));
    refill(
      this.#open,
      open.flatMap(({ episode, alert }) => [episode.message, alert?.id]),
      () =>
        open.map(({ episode, alert }) => {
          const href = alertsAddress(alert?.id ?? null, alert ? { stream: id } : { stream: id, kind: episode.kind });
          const since = element("span", "muted", `since ${moment(episode.timestamp)}`);
          const notes = [channelMark(episode), figureNote(episode, rhythmOf(stream)), since];
          const head = element("p", "line", episodeBadge(episode), ...notes);
          const banner = element("a", { className: "banner", href }, head, element("p", {}, episode.message));
          banner.dataset.tone = urgencyOf(episode);
          return banner;
        }),
    );
  }
}
