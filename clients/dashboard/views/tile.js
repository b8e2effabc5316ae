/** One stream in the overview. Its size never changes, so an alert moves nothing else. */

import { LiveTrace } from "../charts/live-trace.js";
import { alertsAddress, streamAddress } from "../ui/addresses.js";
import { element, refill, write } from "../ui/dom.js";
import { ago, rate, thisSecond } from "../ui/format.js";
import { badge, channelMark, episodeBadge, figureNote, key, quoted } from "../ui/parts.js";
import { rhythmOf, signalOf } from "../ui/signal.js";
import { fullHeadline, severityOf, showsShapes, statusOf, urgencyOf, worstFirst } from "../ui/words.js";
import { changePicture, onsetPicture } from "./alert-pictures.js";
import { showChannelLine } from "./channels.js";

/** @import { Alert, OpenEpisode, Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */
/** @import { Status } from "../ui/words.js" */

export class Tile {
  #rate = element("span", "rate");
  #status = element("span", "status");
  #channels = element("ul", { className: "channel-line", ariaLabel: "Channels", hidden: true });
  #evidence = element("figure", "evidence");
  #news = element("div", "news");
  #since = element("span", "muted");
  #name;
  #session;
  #id;
  #trace;

  /**
   * @param {Session} session
   * @param {string} id
   */
  constructor(session, id) {
    this.#session = session;
    this.#id = id;
    this.#trace = new LiveTrace("Its live trace", () => session.traces.of(id), { bare: true }).chart;
    this.#name = element("a", { href: streamAddress(id), title: id }, quoted(id));
    const head = element("header", {}, element("h2", {}, this.#name), this.#rate, this.#status);
    const pictures = element("div", "pictures", this.#trace, this.#evidence);
    this.root = element("li", "tile", head, this.#channels, pictures, this.#news);
    this.update();
  }

  get inView() {
    return this.#trace.active;
  }

  update() {
    const { streams, openAlerts } = this.#session;
    const stream = streams.byId.get(this.#id);
    if (!stream) return refill(this.#status, [], () => [badge("off", "Deleted")]);
    const profile = rhythmOf(stream);
    const status = statusOf(stream);
    const firing = worstFirst(stream.firing);
    this.root.dataset.tone = firing.length ? urgencyOf(firing[0]) : status.tone;
    const hertz = status.tone === "off" ? null : stream.frequency;
    refill(this.#rate, [thisSecond(), !hertz], () => [hertz ? rate(hertz, profile) : ""]);
    refill(this.#name, [stream.title], () => [quoted(stream.title ?? this.#id)]);
    const muted = Boolean(stream.muted_until);
    refill(this.#status, [status.label, muted], () => [
      muted && badge("muted", "Muted"),
      badge(status.tone, status.label),
    ]);
    showChannelLine(this.#channels, stream);
    const alerts = this.inView ? firing.map((episode) => openAlerts.of(this.#id, episode)) : [];
    this.#showEvidence(alerts, stream);
    const known = status.tone === "tracking" && stream.known_shape;
    this.#showNews(known ? { ...status, hint: `${status.hint}: in “${known}”` } : status, firing, alerts[0], profile);
  }

  /**
   * The trace may have moved on, so this keeps what raised the alert in sight.
   * @param {(Alert | null | undefined)[]} alerts The worst first.
   * @param {Stream} stream
   */
  #showEvidence([worst, ...others], stream) {
    const alike = others.filter((alert) => alert && worst && severityOf(alert) === severityOf(worst));
    const change = [worst, ...alike].find(showsShapes);
    const waveform = !change && worst && worst.kind !== "stream_silent" && this.#session.waveforms.of(worst);
    refill(this.#evidence, [change?.id, waveform], () => {
      if (change) {
        const legend = element("figcaption", {}, key("dashed", "before"), key("solid", "after"));
        return [changePicture(change, signalOf(stream, change.channel).profile, { bare: true }), legend];
      }
      if (!waveform) return [];
      return [onsetPicture(worst, waveform, { bare: true }), element("figcaption", "key", "how it began")];
    });
  }

  /**
   * @param {Status} status
   * @param {OpenEpisode[]} firing The worst first.
   * @param {Alert | null | undefined} alert Of the worst.
   * @param {string | undefined} profile
   */
  #showNews({ tone, hint }, [worst, ...others], alert, profile) {
    const seen = Boolean(alert && this.#session.acknowledgements.of(alert));
    const more = others.map((other) => ` + ${fullHeadline(other)}`).join("");
    this.root.classList.toggle("acknowledged", seen);
    const hadFocus = this.#news.contains(document.activeElement);
    write(this.#since, worst ? ago(alert?.received_at ?? worst.timestamp) : "");
    refill(this.#news, [hint, worst?.message, worst?.episode, more, alert?.id, seen], () => {
      if (!worst) return [tone === "tracking" ? badge("fine", hint) : element("p", "muted", hint)];
      const href = alertsAddress(alert?.id ?? null, alert ? {} : { stream: this.#id, kind: worst.kind });
      const title = element("a", { href }, episodeBadge(worst));
      const notes = [
        channelMark(worst),
        figureNote(worst, profile),
        this.#since,
        seen && badge("seen", "Acknowledged"),
        more && element("span", "others", more),
      ];
      return [element("p", "line", title, ...notes), element("p", "message", worst.message)];
    });
    if (hadFocus) [...this.root.querySelectorAll("a")].at(-1)?.focus({ preventScroll: true });
  }
}
