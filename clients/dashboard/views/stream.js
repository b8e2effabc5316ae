/** One stream, close up. */

import { History } from "../state/feeds.js";
import { alertsAddress } from "../ui/addresses.js";
import { element, refill, write } from "../ui/dom.js";
import { duration, figure, moment, rate, thisSecond } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, episodeBadge, facts, figureNote, quoted } from "../ui/parts.js";
import { severityOf, statusOf, worstFirst } from "../ui/words.js";
import { BaselineButtons } from "./baseline.js";
import { EpisodeList } from "./episode-list.js";
import { historyPanels, shapePanels, tracePanel } from "./stream-charts.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

const LATEST_ALERTS = 5;

export class StreamView {
  needsShapes = true;
  #status = element("span", "status");
  #facts = element("dl", "facts");
  #open = element("div", "open");
  #missing = element("p", "empty");
  #shapes = element("div", "pair");
  #session;
  #baseline;
  #latest;
  #body;

  /**
   * @param {Session} session
   * @param {string} id
   * @param {AbortSignal} signal
   */
  constructor(session, id, signal) {
    this.#session = session;
    this.title = id;
    const subject = {
      trace: () => session.traces.of(id),
      profile: () => session.streams.byId.get(id)?.options.profile,
      alarming: () => this.#shapes.classList.contains("alarming"),
    };
    const history = new History(session, { stream: id }, signal, LATEST_ALERTS);
    this.#latest = new EpisodeList(session, "Latest alerts", history, { most: LATEST_ALERTS, filters: { stream: id } });
    this.#baseline = new BaselineButtons(session, id);
    this.#shapes.append(...shapePanels(subject, this.#baseline.root));
    const charts = element("div", "stack", tracePanel(subject), this.#shapes, ...historyPanels(subject));
    this.#body = element("div", "board", charts, element("div", "stack side", this.#open, this.#latest.root));
    this.root = element(
      "div",
      "stream",
      element("a", { className: "back", href: "#/" }, icon("back"), "Streams"),
      element("header", "heading", element("h1", {}, quoted(id)), this.#status, this.#facts),
      this.#missing,
      this.#body,
    );
  }

  watched() {
    return [this.title];
  }

  update() {
    const { byId, loaded } = this.#session.streams;
    const stream = byId.get(this.title);
    write(this.#missing, loaded && !stream ? "There is no such stream. It appears here if a producer starts it." : "");
    for (const part of [this.#status, this.#facts, this.#body]) part.hidden = !stream;
    if (!stream) return;
    const { tone, label } = statusOf(stream);
    refill(this.#status, [label], () => [badge(tone, label)]);
    this.#shapes.classList.toggle(
      "alarming",
      stream.firing.some(({ kind }) => kind === "shape_change" || kind === "nonlinearity"),
    );
    this.#showFacts(stream, tone !== "off");
    this.#showOpenAlerts(stream);
    this.#baseline.update();
    this.#latest.update();
  }

  /**
   * @param {Stream} stream
   * @param {boolean} running
   */
  #showFacts({ options, frequency, time, offset, timestamp }, running) {
    const cycle = running ? this.#session.traces.of(this.title)?.cycles.at(-1) : undefined;
    /** @type {[string, string | null][]} */
    const pairs = [
      ["Rate", frequency && running ? rate(frequency, options.profile) : null],
      ["Amplitude", cycle ? `${figure(cycle.amplitude)} ${options.unit ?? ""}` : null],
      ["Profile", options.profile],
      ["Sampled at", `${figure(options.fs, 6)} Hz`],
      [running ? "Running for" : "Ran for", duration(time - offset)],
      ["Last sample", !running && timestamp ? moment(timestamp) : null],
    ];
    refill(this.#facts, [thisSecond(), running], () => facts(pairs));
  }

  /** @param {Stream} stream */
  #showOpenAlerts({ id, firing, options }) {
    const open = worstFirst(firing).map((episode) => ({ episode, alert: this.#session.openAlerts.of(id, episode) }));
    refill(
      this.#open,
      open.flatMap(({ episode, alert }) => [episode.message, alert?.id]),
      () =>
        open.map(({ episode, alert }) => {
          const href = alertsAddress(alert?.id ?? null, alert ? { stream: id } : { stream: id, kind: episode.kind });
          const since = element("span", "muted", `since ${moment(episode.timestamp)}`);
          const head = element("p", "line", episodeBadge(episode), figureNote(episode, options.profile), since);
          const banner = element("a", { className: "banner", href }, head, element("p", {}, episode.message));
          banner.dataset.tone = severityOf(episode);
          return banner;
        }),
    );
  }
}
