/** A stream's channels: the state of each, the choice of one, and their shapes on the common phase. */

import { channelColour, drawChannels } from "../charts/channels.js";
import { Chart } from "../charts/chart.js";
import { ChannelShapes } from "../state/channel-shapes.js";
import { streamAddress } from "../ui/addresses.js";
import { element, refill } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { badge, caption, key, panel, quoted } from "../ui/parts.js";
import { signalOf } from "../ui/signal.js";
import { channelStatus, statusOf } from "../ui/words.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

export class ChannelsPanel {
  #list = element("ul", "channel-list");
  /** @type {string | undefined} */
  #chosen;
  #shapes;

  /**
   * @param {Session} session
   * @param {AbortSignal} signal
   */
  constructor(session, signal) {
    const shapes = (this.#shapes = new ChannelShapes(session.api, signal));
    const chart = new Chart(
      "The shape of each channel on the common phase",
      (surface) => drawChannels(surface, shapes.channels, this.#chosen),
      () => [shapes.channels, this.#chosen],
    );
    const help = caption("Choose a channel to see its history, trace and shape below.");
    this.root = panel("Channels", [], element("div", "sides", element("div", {}, this.#list, help), chart));
    this.root.classList.add("channels");
  }

  /**
   * @param {Stream} stream
   * @param {string | undefined} chosen
   */
  update(stream, chosen) {
    const { id, channels } = stream;
    this.root.hidden = !channels;
    if (!channels) return;
    this.#chosen = chosen;
    void this.#shapes.refresh(stream);
    // The links outlive a change of state, and so keep the focus.
    const names = channels.map(({ name }) => name);
    refill(this.#list, names, () =>
      names.map((name) => element("li", {}, element("a", { href: streamAddress(id, name) }))),
    );
    for (const [place, link] of this.#list.querySelectorAll("a").entries()) {
      const { name } = channels[place];
      const { profile, unit } = signalOf(stream, name);
      const { tone, label, hint } = channelStatus(stream, channels[place]);
      const isLead = leads(stream, name);
      Object.assign(link, { ariaCurrent: name === chosen ? "true" : null, title: tone === "doubt" ? hint : "" });
      link.dataset.tone = tone;
      refill(link, [profile, unit, label, isLead], () => {
        const swatch = key("solid", "");
        swatch.style.setProperty("--ink", channelColour(place));
        const kind = [unit, profile !== "auto" && profile].filter(Boolean).join(" · ");
        return [
          element("p", "line", swatch, element("strong", {}, quoted(name)), element("span", "muted", quoted(kind))),
          element("p", "line", badge(tone, label), isLead && badge("lead", "Leads")),
        ];
      });
    }
  }
}

/**
 * One line for a tile. Those in trouble come first, since there may be no room for all.
 * @param {HTMLElement} line
 * @param {Stream} stream
 */
export function showChannelLine(line, stream) {
  const all = (stream.channels ?? []).map((channel) => ({
    name: channel.name,
    isLead: leads(stream, channel.name),
    ...channelStatus(stream, channel),
  }));
  line.hidden = !all.length;
  refill(line, [JSON.stringify(all)], () =>
    all
      .toSorted((a, b) => Number(b.tone === "doubt") - Number(a.tone === "doubt"))
      .map(({ name, isLead, tone, label }) => {
        const mark = tone === "doubt" ? icon(tone) : isLead && icon("lead");
        const words = tone === "doubt" ? `: ${label}` : isLead && element("span", "unseen", " leads");
        const item = element("li", "channel", mark, element("span", {}, quoted(name), words));
        item.dataset.tone = tone;
        return item;
      }),
  );
}

/**
 * @param {Stream} stream
 * @param {string} name
 */
function leads(stream, name) {
  return stream.lead === name && statusOf(stream).tone !== "off";
}
