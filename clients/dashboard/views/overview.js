/** Every stream as a tile, the worst first, beside the latest alerts. */

import { History } from "../state/feeds.js";
import { element, refill, same, write } from "../ui/dom.js";
import { counted } from "../ui/format.js";
import { badge, button } from "../ui/parts.js";
import { SteadyList } from "../ui/steady-list.js";
import {
  SEVERITIES,
  channelStatus,
  headline,
  kindLabel,
  rankOf,
  severityOf,
  statusOf,
  urgencyOf,
  worstFirst,
} from "../ui/words.js";
import { EpisodeList } from "./episode-list.js";
import { Tile } from "./tile.js";
import { welcome } from "./welcome.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

// Up to this many streams get a whole row each.
const FEW_STREAMS = 4;
const LATEST_ALERTS = 6;
// So that bed-2 comes before bed-10.
const BY_NAME = new Intl.Collator("en", { numeric: true });

// It outlasts a visit to a stream.
let lastSearch = "";

export class Overview {
  title = "Streams";
  #summary = element("p", "summary");
  #search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search streams", value: lastSearch });
  #notice = element("p", { className: "empty", role: "status" });
  #loading = element("p", "empty", "Waiting for the server…");
  #welcome = welcome();
  /** @type {string[]} */
  #order = [];
  /** @type {unknown[] | undefined} */
  #sortedFor;
  #session;
  #tiles;
  #sortNow;
  #latest;
  #board;

  /**
   * @param {Session} session
   * @param {AbortSignal} signal
   */
  constructor(session, signal) {
    this.#session = session;
    const grid = element("ul", { className: "tiles", ariaLabel: "Streams" });
    this.#tiles = new SteadyList(grid, (/** @type {string} */ id) => new Tile(session, id));
    this.#sortNow = button("Sort again", () => this.#tiles.release());
    this.#sortNow.title = "Tiles keep their places while you point at them";
    this.#search.oninput = () => this.#tiles.release();
    this.#search.ariaKeyShortcuts = "/";
    addEventListener("keydown", (event) => this.#searchOnSlash(event), { signal });
    const history = new History(session, {}, signal, LATEST_ALERTS);
    this.#latest = new EpisodeList(session, "Latest alerts", history, { most: LATEST_ALERTS });
    const head = element("header", "heading", element("h1", {}, "Streams"), this.#summary, this.#sortNow, this.#search);
    this.#board = element("div", "board", element("div", {}, head, this.#notice, grid), this.#latest.root);
    this.root = element("div", {}, this.#loading, this.#board, this.#welcome);
  }

  update() {
    const { byId, version, loaded } = this.#session.streams;
    const search = (lastSearch = this.#search.value);
    const changed = !same(this.#sortedFor, [version, search]);
    if (changed) {
      this.#sortedFor = [version, search];
      this.#order = ordered([...byId.values()], search);
      this.#summarise([...byId.values()]);
    }
    this.#loading.hidden = loaded;
    this.#welcome.hidden = !loaded || byId.size > 0;
    this.#board.hidden = !byId.size;
    this.#board.classList.toggle("roomy", byId.size <= FEW_STREAMS);
    this.#tiles.show(this.#order);
    this.#sortNow.classList.toggle("idle", !this.#tiles.pending);
    write(this.#notice, this.#order.length ? "" : `No stream matches “${search}”.`);
    for (const tile of this.#tiles.items.values()) if (changed || tile.inView) tile.update();
    if (this.#latest.root.offsetParent) this.#latest.update();
  }

  watched() {
    return [...this.#tiles.items].filter(([, tile]) => tile.inView).map(([id]) => id);
  }

  /** @param {Stream[]} streams */
  #summarise(streams) {
    const worst = streams.flatMap(({ firing }) => worstFirst(firing).slice(0, 1).map(urgencyOf));
    const [critical, warning, info] = Object.keys(SEVERITIES).map((one) => worst.filter((its) => its === one).length);
    const total = counted(streams.length, "stream");
    const alerting = critical + warning;
    refill(this.#summary, [total, critical, warning, info], () => [
      critical > 0 && badge("critical", `${critical.toLocaleString("en")} critical`),
      alerting > 0 && badge("warning", `${alerting.toLocaleString("en")} of ${total} alerting`),
      !alerting && badge("fine", `${total}, no ${info ? "warnings" : "open alerts"}`),
      !alerting && info > 0 && badge("info", `${info.toLocaleString("en")} with info`),
    ]);
  }

  /** @param {KeyboardEvent} event */
  #searchOnSlash(event) {
    if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    this.#search.select();
  }
}

/**
 * The ids of the streams that have every word in their names, labels, status, channels or alerts. Among equals, the newest alert leads.
 * @param {Stream[]} streams
 * @param {string} search
 */
function ordered(streams, search) {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const found = streams.filter((stream) => {
    const alerts = stream.firing.flatMap((one) => [kindLabel(one.kind), headline(one), severityOf(one)]);
    const labels = Object.entries(stream.labels).map((pair) => pair.join("="));
    const state = [statusOf(stream).label, stream.known_shape, stream.muted_until && "muted"];
    const channels = (stream.channels ?? []).flatMap((one) => [one.name, channelStatus(stream, one).label]);
    const text = [stream.id, stream.title, ...labels, ...state, ...channels, ...alerts].join(" ");
    return words.every((word) => text.toLowerCase().includes(word));
  });
  return found
    .map((stream) => {
      const onset = Math.max(0, ...stream.firing.map(({ timestamp }) => Date.parse(timestamp)));
      return { id: stream.id, name: stream.title ?? stream.id, rank: rankOf(stream), onset };
    })
    .sort((a, b) => a.rank - b.rank || b.onset - a.onset || BY_NAME.compare(a.name, b.name))
    .map(({ id }) => id);
}
