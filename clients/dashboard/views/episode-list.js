/** Episodes as rows, each of which opens its alert. */

import { MOST_EPISODES } from "../state/feeds.js";
import { alertsAddress } from "../ui/addresses.js";
import { element, refill, write } from "../ui/dom.js";
import { counted, duration, moment, sentence } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, button, channelMark, episodeBadge, figureNote, panel, quoted } from "../ui/parts.js";
import { rhythmOf, signalOf } from "../ui/signal.js";
import { SteadyList } from "../ui/steady-list.js";
import { endingLabel, showsShapes, urgencyOf } from "../ui/words.js";
import { changePicture } from "./alert-pictures.js";

/** @import { Episode, Feed } from "../state/feeds.js" */
/** @import { Session } from "../state/session.js" */

export class EpisodeList {
  /** @type {number | null} The id of an alert whose row is marked. */
  selected = null;
  #notice = element("p", "empty");
  /** @type {Map<number, Episode>} */
  #episodes = new Map();
  #session;
  #feed;
  #most;
  #rows;
  #showNew;
  #older;

  /**
   * @param {Session} session
   * @param {string} title
   * @param {Feed} feed
   * @param {{most?: number, filters?: Record<string, string>}} options With `most`, it links to the rest.
   */
  constructor(session, title, feed, { most, filters = {} }) {
    this.#session = session;
    this.#feed = feed;
    this.#most = most;
    this.#rows = new SteadyList(element("ul", "rows"), (/** @type {number} */ id) => new Row(id, filters));
    this.#showNew = button("Show changes", () => this.#rows.release(), "small");
    this.#older = button("Show older", () => feed.loadMore(), "older");
    const all = most !== undefined && element("a", { href: alertsAddress(null, filters) }, "See all");
    this.root = panel(title, [this.#showNew, all], this.#rows.root, this.#notice, most === undefined && this.#older);
    this.root.classList.add("episodes");
  }

  /** The id of the newest episode's alert. */
  get newest() {
    return [...this.#episodes.keys()][0] ?? null;
  }

  update() {
    const feed = this.#feed;
    this.#episodes = new Map(
      feed
        .episodes()
        .slice(0, this.#most)
        .map((episode) => [episode.first.id, episode]),
    );
    this.#rows.show([...this.#episodes.keys()]);
    for (const [id, row] of this.#rows.items) {
      const episode = this.#episodes.get(id);
      if (episode) row.update(this.#session, episode, [id, episode.resolved?.id].includes(this.selected ?? NaN));
    }
    this.#showNew.classList.toggle("idle", !this.#rows.pending);
    const full = this.#episodes.size >= MOST_EPISODES;
    this.#older.hidden = !feed.hasMore || full;
    if (feed.failure) write(this.#notice, sentence(feed.failure));
    else if (full) write(this.#notice, `These are the newest ${counted(MOST_EPISODES, "episode")}. Filter for others.`);
    else write(this.#notice, this.#rows.items.size ? "" : feed.loading ? "Loading…" : "No alerts.");
  }
}

class Row {
  #link;
  #namesStream;

  /**
   * @param {number} id
   * @param {Record<string, string>} filters
   */
  constructor(id, filters) {
    this.#link = element("a", { className: "row", href: alertsAddress(id, filters) });
    this.#namesStream = !filters.stream;
    this.root = element("li", {}, this.#link);
  }

  /**
   * @param {Session} session
   * @param {Episode} episode
   * @param {boolean} selected
   */
  update(session, episode, selected) {
    const { first, resolved } = episode;
    const seen = Boolean(session.acknowledgements.of(first));
    const stream = session.streams.byId.get(first.stream);
    const { profile } = signalOf(stream, first.channel);
    this.#link.dataset.tone = resolved ? "" : urgencyOf(first);
    this.#link.ariaCurrent = selected ? "true" : null;
    refill(this.#link, [first.received_at, resolved?.id, seen, profile, new Date().getDate()], () => [
      element(
        "div",
        "words",
        element(
          "p",
          "line",
          this.#namesStream ? element("strong", {}, quoted(first.title ?? first.stream)) : episodeBadge(first),
          !this.#namesStream && channelMark(first),
          element("time", {}, moment(first.timestamp)),
        ),
        element(
          "p",
          "line",
          this.#namesStream && episodeBadge(first),
          this.#namesStream && channelMark(first),
          figureNote(first, rhythmOf(stream)),
        ),
        element("p", "message", first.message),
        element(
          "p",
          "line",
          stateBadge(episode),
          first.muted && badge("muted", "Muted"),
          seen && badge("seen", "Acknowledged"),
        ),
      ),
      showsShapes(first) && changePicture(first, profile, { bare: true }),
    ]);
  }
}

/** @param {Episode} episode */
export function stateBadge({ first, resolved }) {
  if (!resolved) return element("span", "badge ongoing", icon("waiting"), "Open");
  const lasted =
    resolved.time > first.time ? ` after ${duration(resolved.time - first.time).replace(" ", "\u00a0")}` : "";
  return badge(resolved.reason === "returned" ? "fine" : "off", endingLabel(resolved.reason) + lasted);
}
