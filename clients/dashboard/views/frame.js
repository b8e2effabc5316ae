/** What surrounds every view: the tabs, the state of the connection, the theme, and news for screen readers. */

import { forgetPalette } from "../charts/palette.js";
import { recall, remember } from "../state/memory.js";
import { alertsAddress, currentAddress, streamAddress } from "../ui/addresses.js";
import { Alarm } from "../ui/alarm.js";
import { element, fill, find, refill, write } from "../ui/dom.js";
import { moment, sentence } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, quoted, tool } from "../ui/parts.js";
import { SEVERITIES, fullHeadline, urgencyOf, worstFirst } from "../ui/words.js";

/** @import { OpenEpisode } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

const HEALTH = /** @type {const} */ ({
  connecting: ["waiting", "Connecting"],
  live: ["fine", "Live"],
  reconnecting: ["doubt", "Reconnecting"],
  refused: ["off", "No access"],
});
// Milliseconds between announcements, so that a screen reader can finish one.
const ANNOUNCING = 5000;
// Beyond this many critical episodes, nobody asks whether each is acknowledged.
const MOST_LOOKED_UP = 50;

export class Frame {
  #health = element("span", { className: "health", role: "status" });
  #alarm = new Alarm();
  #sound = tool("silence", "Sound for critical alerts", () => this.#alarm.toggle());
  #signOut;
  /** @type {number | null} */
  #lastLive = null;
  /** @type {(OpenEpisode & {id: string})[]} Of every stream, the worst first. */
  #open = [];
  /** @type {unknown[]} */
  #sortedFor = [];
  #news = { latest: "", count: 0, due: 0 };

  /** @param {() => void} signOut */
  constructor(signOut) {
    this.#signOut = tool("key", "Forget the token", signOut);
    fill(
      find("#tools"),
      this.#health,
      this.#sound,
      this.#signOut,
      tool("theme", "Switch between light and dark", switchTheme),
    );
    applyTheme(recall("theme"));
  }

  /** @param {Session} session */
  listenTo(session) {
    this.#signOut.hidden = recall("token") === null;
    session.onAlert((alert) => {
      const severity = urgencyOf(alert);
      // A hidden tab's clock may tick only once a minute.
      if (severity === "critical") this.#showCritical(session);
      if (alert.state !== "firing" || severity === "info") return;
      this.#news.latest = `${alert.stream}: ${fullHeadline(alert)}. ${SEVERITIES[severity]}.`;
      if (severity === "critical") this.#news.due = 0;
      this.#news.count++;
    });
  }

  /**
   * @param {Session} session
   * @param {string} title
   */
  update(session, title) {
    this.#showHealth(session.health);
    const critical = this.#showCritical(session);
    const open = this.#open.length;
    const count = find("#open-count");
    count.dataset.tone = open ? urgencyOf(this.#open[0]) : "";
    count.hidden = !open;
    refill(count, [open], () => [open.toLocaleString("en"), element("span", "unseen", " open")]);
    write(find("title"), `${open ? `(${open}) ` : ""}${critical ? "Critical · " : ""}${title} · Intrawave`);
    const { section } = currentAddress();
    for (const tab of find("nav").querySelectorAll("a"))
      tab.ariaCurrent = tab.dataset.section === section ? "page" : null;
    const news = this.#news;
    if (news.count && Date.now() > news.due) {
      fill(find("#announcer"), news.count > 1 && `${news.count} new alerts. The latest is of `, news.latest);
      this.#news = { latest: "", count: 0, due: Date.now() + ANNOUNCING };
    }
  }

  /**
   * Says whether any episode is critical. Until each is acknowledged, the page's edge pulses and the alarm rings.
   * @param {Session} session
   */
  #showCritical({ streams: { byId, version }, openAlerts, acknowledgements }) {
    if (this.#sortedFor[0] !== byId || this.#sortedFor[1] !== version) {
      this.#sortedFor = [byId, version];
      const all = [...byId.values()].flatMap(({ id, firing }) => firing.map((one) => ({ ...one, id })));
      this.#open = worstFirst(all.filter(({ muted }) => !muted));
    }
    const critical = this.#open.filter((episode) => urgencyOf(episode) === "critical");
    showSiren(critical.map((episode) => ({ ...episode, title: byId.get(episode.id)?.title ?? episode.id })));
    const unheeded = critical
      .filter(({ id }) => !byId.get(id)?.muted_until)
      .filter((episode, place) => {
        const alert = place < MOST_LOOKED_UP && openAlerts.of(episode.id, episode);
        return !alert || !acknowledgements.of(alert);
      });
    document.body.classList.toggle("unheeded", unheeded.length > 0);
    const alarm = this.#alarm;
    alarm.ring(unheeded.length > 0);
    this.#sound.ariaPressed = String(alarm.wanted);
    refill(this.#sound, [alarm.wanted], () => [icon(alarm.wanted ? "sound" : "silence")]);
    find("#blocked").hidden = !alarm.blocked;
    return critical.length > 0;
  }

  /** @param {Session["health"]} health */
  #showHealth({ state, cause }) {
    const [tone, label] = HEALTH[state];
    refill(this.#health, [state], () => [badge(tone, label)]);
    if (state === "live") this.#lastLive = Date.now();
    const outage = find("#outage");
    outage.hidden = state !== "reconnecting";
    document.body.classList.toggle("stale", !outage.hidden);
    const reason = cause?.status ? sentence(cause) : "The server cannot be reached.";
    refill(outage, [state, reason], () => [
      icon("doubt"),
      element("strong", {}, "Reconnecting…"),
      ` ${reason}`,
      this.#lastLive !== null && ` What you see is from ${moment(this.#lastLive)}.`,
    ]);
  }
}

/**
 * The whole bar turns red, in every view and however far it is scrolled. Its height stays, so nothing moves.
 * @param {(OpenEpisode & {id: string, title: string})[]} episodes
 */
function showSiren([first, ...others]) {
  const siren = /** @type {HTMLAnchorElement} */ (find("#critical"));
  siren.hidden = !first;
  if (!first) return;
  siren.href = others.length
    ? alertsAddress(null, { severity: "critical", state: "open" })
    : streamAddress(first.id, first.channel);
  refill(siren, [first.title, fullHeadline(first), others.length], () => [
    icon("critical"),
    element("span", {}, quoted(first.title), `: ${fullHeadline(first)}`),
    others.length > 0 && `+${others.length}`,
  ]);
}

/** Switching back to what the system has also follows the system again. */
function switchTheme() {
  const opposite = matchMedia("(prefers-color-scheme: dark)").matches ? "light" : "dark";
  const theme = document.documentElement.style.colorScheme === opposite ? null : opposite;
  remember("theme", theme);
  applyTheme(theme);
}

/** @param {string | null} theme */
function applyTheme(theme) {
  document.documentElement.style.colorScheme = theme ?? "";
  forgetPalette();
}
