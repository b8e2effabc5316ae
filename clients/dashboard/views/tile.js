/** One stream in the overview. Its size never changes, so an alert moves nothing else. */

import { LiveTrace } from "../charts/live-trace.js";
import { alertsAddress, streamAddress } from "../ui/addresses.js";
import { element, refill, write } from "../ui/dom.js";
import { ago, rate, thisSecond } from "../ui/format.js";
import { badge, key, quoted } from "../ui/parts.js";
import { kindLabel, statusOf, worstFirst } from "../ui/words.js";
import { changePicture } from "./change-picture.js";

/** @import { Session } from "../state/session.js" */

export class Tile {
  #rate = element("span", "rate");
  #status = element("span", "status");
  #change = element("figure", "change");
  #news = element("div", "news");
  #since = element("span", "muted");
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
    const name = element("h2", {}, element("a", { href: streamAddress(id), title: id }, quoted(id)));
    const head = element("header", {}, name, this.#rate, this.#status);
    this.root = element("li", "tile", head, element("div", "pictures", this.#trace, this.#change), this.#news);
    this.update();
  }

  get inView() {
    return this.#trace.active;
  }

  update() {
    const { streams, openAlerts, acknowledgements } = this.#session;
    const stream = streams.byId.get(this.#id);
    if (!stream) return refill(this.#status, [], () => [badge("off", "Deleted")]);
    const { profile } = stream.options;
    const { tone, label, hint } = statusOf(stream);
    const firing = worstFirst(stream.firing);
    const [worst] = firing;
    this.root.dataset.tone = worst ? "alert" : tone;
    const hertz = stream.connected ? stream.frequency : null;
    refill(this.#rate, [thisSecond(), !hertz], () => [hertz ? rate(hertz, profile) : ""]);
    refill(this.#status, [label], () => [badge(tone, label)]);

    const alerts = this.inView ? firing.map((episode) => openAlerts.of(this.#id, episode)) : [];
    const pictured = alerts.find((alert) => alert?.before && alert.after);
    refill(this.#change, [pictured?.id], () => [
      pictured && changePicture(pictured, profile, { bare: true }),
      pictured && element("figcaption", {}, key("dashed", "before"), key("solid", "after")),
    ]);

    const [alert] = alerts;
    const seen = Boolean(alert && acknowledgements.of(alert));
    write(this.#since, worst ? ago(alert?.received_at ?? worst.timestamp) : "");
    refill(this.#news, [hint, worst?.message, firing.length, alert?.id, seen], () => {
      if (!worst) return [tone === "tracking" ? badge("fine", hint) : element("p", "muted", hint)];
      const href = alertsAddress(alert?.id ?? null, alert ? {} : { stream: this.#id });
      const title = element("a", { href }, badge("alert", kindLabel(worst.kind)));
      const others = firing.slice(1).map(({ kind }) => kindLabel(kind));
      const more = others.length > 0 && element("span", "others", `+ ${others.join(", ")}`);
      const head = element("p", "line", title, seen && badge("seen", "Acknowledged"), more, this.#since);
      return [head, element("p", "message", worst.message)];
    });
  }
}
