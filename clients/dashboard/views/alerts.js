/** The alerts, live and past, with one of them opened beside the list. */

import { History, OpenEpisodes } from "../state/feeds.js";
import { alertsAddress } from "../ui/addresses.js";
import { element, fill, refill } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { choice, field } from "../ui/parts.js";
import { KINDS } from "../ui/words.js";
import { AlertDetail } from "./alert-detail.js";
import { EpisodeList } from "./episode-list.js";

/** @import { AlertKind, Severity } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */
/** @import { Address } from "../ui/addresses.js" */

const STATES = { "": "All", open: "Open", unacknowledged: "Open, not acknowledged" };
const LEAST_SEVERITIES = { "": "All", warning: "Warning and up", critical: "Critical" };
const MOST_SUGGESTIONS = 50;

export class AlertsView {
  title = "Alerts";
  #controls = {
    stream: element("input", { type: "search", placeholder: "All", onchange: () => this.#filter() }),
    kind: choice({ "": "All", ...KINDS }, () => this.#filter()),
    severity: choice(LEAST_SEVERITIES, () => this.#filter()),
    state: choice(STATES, () => this.#filter()),
  };
  #names = element("datalist", { id: "stream-names" });
  #listPlace = element("div", "list");
  #detailPlace = element("div", { tabIndex: -1 });
  #back = element("a", "back", icon("back"), "Alerts");
  /** @type {{address: string, view: EpisodeList, ending: AbortController} | null} */
  #list = null;
  /** @type {{id: number, view: AlertDetail, ending: AbortController} | null} */
  #detail = null;
  #session;

  /**
   * @param {Session} session
   * @param {Address} address
   * @param {AbortSignal} signal
   */
  constructor(session, address, signal) {
    this.#session = session;
    const { stream, kind, severity, state } = this.#controls;
    stream.setAttribute("list", this.#names.id);
    stream.oninput = () => (!stream.value || session.streams.byId.has(stream.value)) && this.#filter();
    const filters = element(
      "div",
      "filters",
      field("Stream", stream),
      field("Kind", kind),
      field("Severity", severity),
      field("State", state),
    );
    this.root = element(
      "div",
      "alerts",
      element("header", "heading", element("h1", {}, "Alerts"), filters, this.#names),
      this.#listPlace,
      element("div", "detail", this.#back, this.#detailPlace),
    );
    signal.addEventListener("abort", () => [this.#list, this.#detail].forEach((part) => part?.ending.abort()));
    this.follow(address);
  }

  /** @param {Address} address */
  follow({ section, id, query }) {
    if (section !== "alerts") return false;
    for (const [name, control] of Object.entries(this.#controls)) {
      control.value = query.get(name) ?? "";
      if (control instanceof HTMLSelectElement && control.selectedIndex < 0) control.value = "";
    }
    this.#showList();
    this.root.classList.toggle("opened", id !== null);
    if (id === null) return true;
    this.#open(Number(id));
    // On a narrow screen the alert takes the list's place.
    if (!this.#listPlace.offsetParent) {
      scrollTo(0, 0);
      this.#detailPlace.focus({ preventScroll: true });
    }
    return true;
  }

  update() {
    const list = this.#list?.view;
    if (!list) return;
    if (!this.#detail && list.newest !== null) this.#open(list.newest);
    list.selected = this.#detail?.id ?? null;
    list.update();
    this.#detail?.view.update();
    const { byId } = this.#session.streams;
    const typed = this.#controls.stream.value.toLowerCase();
    refill(this.#names, [byId.size, typed], () => {
      const names = [...byId.keys()].filter((id) => id.toLowerCase().includes(typed));
      return names.slice(0, MOST_SUGGESTIONS).map((value) => element("option", { value }));
    });
  }

  #filters() {
    return Object.fromEntries(Object.entries(this.#controls).map(([name, control]) => [name, control.value]));
  }

  #filter() {
    if (!this.#showList()) return;
    history.replaceState(null, "", this.#back.href);
    this.#open(null);
  }

  /** Says whether the filters had changed. */
  #showList() {
    const filters = this.#filters();
    const address = alertsAddress(null, filters);
    if (address === this.#list?.address) return false;
    this.#list?.ending.abort();
    const ending = new AbortController();
    const filter = {
      stream: filters.stream || undefined,
      kind: /** @type {AlertKind} */ (filters.kind) || undefined,
      severity: /** @type {Severity} */ (filters.severity) || undefined,
    };
    const feed = filters.state
      ? new OpenEpisodes(this.#session, filter, filters.state === "unacknowledged")
      : new History(this.#session, filter, ending.signal);
    const title = filters.state ? "Worst first" : "Newest first";
    this.#list = { address, ending, view: new EpisodeList(this.#session, title, feed, { filters }) };
    this.#back.href = address;
    fill(this.#listPlace, this.#list.view.root);
    return true;
  }

  /** @param {number | null} id */
  #open(id) {
    if (id === this.#detail?.id) return;
    this.#detail?.ending.abort();
    const ending = new AbortController();
    this.#detail = id === null ? null : { id, ending, view: new AlertDetail(this.#session, id, ending.signal) };
    fill(this.#detailPlace, this.#detail?.view.root);
  }
}
