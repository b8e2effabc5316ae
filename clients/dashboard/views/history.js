/** A stream's history: its episodes and trends over a span that the viewer chooses and zooms into. */

import { Chart } from "../charts/chart.js";
import { drawHeatMap, drawStatuses, drawTimeAxis, drawTrend } from "../charts/history.js";
import { recall, remember } from "../state/memory.js";
import { MOST_MARKS, Marks, Past, nearest } from "../state/past.js";
import { element, refill, write } from "../ui/dom.js";
import { counted, measure, period, sentence } from "../ui/format.js";
import { button, caption, choice, key, markPanel, panel, quoted, tool } from "../ui/parts.js";
import { signalOf } from "../ui/signal.js";
import { trendsOf } from "../ui/trends.js";
import { stateLabel } from "../ui/words.js";
import { save } from "./downloads.js";
import { episodeLanes, troubledTimes } from "./history-episodes.js";
import { Pointer } from "./history-pointer.js";
import { Moments } from "./moments.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Surface } from "../charts/chart.js" */
/** @import { Range } from "../charts/plot.js" */
/** @import { Point } from "../state/past.js" */
/** @import { Session } from "../state/session.js" */
/** @import { Child } from "../ui/dom.js" */
/** @import { Signal } from "../ui/signal.js" */

const DAY = 86_400;
/** @type {Record<string, number>} In seconds. */
const SPANS = { Hour: 3600, Day: DAY, Week: 7 * DAY, Month: 31 * DAY, Year: 366 * DAY, All: Infinity };
const MOST_ROWS = 5000;

export class HistoryPanel {
  #when = element("span", "when");
  #notice = element("p", "empty");
  #remark = element("p", { className: "caption", role: "status" });
  #episodes = element("div", "episode-lanes");
  #lanes = element("div");
  #mode = Object.assign(choice({ shape: "Shape", difference: "Change from A" }), { ariaLabel: "The heat map shows" });
  /** @type {[HTMLElement, (point: Point) => string][]} */
  #readings = [];
  /** @type {Range[]} */
  #troubles = [];
  #past;
  #marks;
  #pointer;
  #spans;
  #moves;
  #body;

  /**
   * @param {Session} session
   * @param {string} id
   * @param {AbortSignal} signal
   */
  constructor(session, id, signal) {
    const past = (this.#past = new Past(session, id, SPANS[recall("span") ?? ""] ?? DAY, signal));
    this.#marks = new Marks(session, id, signal);
    this.moments = new Moments(past);
    this.#pointer = new Pointer(past, this.moments, () => this.#showReadings());
    this.#spans = Object.entries(SPANS).map(([name, seconds]) =>
      button(name, () => [past.choose(seconds), remember("span", name)], "small"),
    );
    this.#moves = [
      tool("back", "Earlier", () => this.#move(-0.5, 1)),
      tool("plus", "Zoom in", () => this.#move(0, 1 / 3)),
      tool("minus", "Zoom out", () => this.#move(0, 3)),
      tool("onward", "Later", () => this.#move(0.5, 1)),
    ];
    const download = tool("download", "Download this span as CSV", () =>
      session.api.historyCsv(id, { ...past.query, points: MOST_ROWS }).then(
        (table) => save(`${past.channel ? `${id}-${past.channel}` : id}-history.csv`, table),
        (error) => (past.failure = error),
      ),
    );
    const spans = element("span", { className: "spans", role: "group", ariaLabel: "Span" }, ...this.#spans);
    const legend = element("span", "line", key("solid", "mean"), key("band", "least to greatest"));
    this.#body = element(
      "div",
      {},
      this.#episodes,
      element("div", "lanes", this.#lanes, this.#pointer.root),
      caption(legend, "Drag across to zoom. Click, or drag A and B, to compare two moments."),
    );
    const controls = [spans, element("span", "moves", ...this.#moves, download)];
    this.root = panel("History", controls, this.#notice, this.#body, this.#remark);
    this.root.querySelector("h2")?.after(this.#when);
    this.root.classList.add("history");
  }

  /**
   * @param {Stream} stream
   * @param {string | undefined} channel
   */
  update(stream, channel) {
    const [past, marks] = [this.#past, this.#marks];
    past.refresh(stream.time, channel);
    markPanel(this.root, past.channel);
    const { window, points, zoom } = past;
    for (const [place, seconds] of Object.values(SPANS).entries()) {
      this.#spans[place].ariaPressed = String(seconds === past.span && !zoom);
    }
    // Not `disabled`, which would drop the keyboard's focus.
    for (const [place, move] of this.#moves.entries()) move.ariaDisabled = String(place === 1 ? !window : !zoom);
    this.root.ariaBusy = String(past.loading);
    this.#body.hidden = !window;
    write(
      this.#notice,
      window || past.failure ? "" : past.loading ? "Loading…" : "The history begins with the signal.",
    );
    const cut = window && marks.full && marks.since > window[0];
    const remark = cut ? `Only the newest ${counted(MOST_MARKS, "episode")} are marked.` : "";
    write(this.#remark, past.failure ? sentence(past.failure) : remark);
    this.moments.update(stream);
    if (!window) return write(this.#when, "");

    void marks.reach(window[0]);
    refill(this.#episodes, [marks.version, ...window], () => {
      const all = [...marks.byKey.values()];
      this.#troubles = troubledTimes(all, window);
      return episodeLanes(all, window);
    });
    const trends = trendsOf(stream, past.channel, points).filter(({ of }) => points.some((point) => of(point)));
    const signal = signalOf(stream, past.channel);
    const shown = [signal.channel, signal.profile, ...trends.map(({ label, unit }) => label + unit)];
    refill(this.#lanes, shown, () => this.#build(trends, signal));
    this.#pointer.update();
    this.#showReadings();
  }

  /**
   * @param {ReturnType<typeof trendsOf>} trends
   * @param {Signal} signal
   */
  #build(trends, signal) {
    const past = this.#past;
    /** @type {(label: string, draw: (surface: Surface, window: Range) => void, more?: () => unknown[]) => Chart} */
    const chart = (label, draw, more = () => []) =>
      new Chart(
        `${label} over time`,
        (surface) => past.window && draw(surface, past.window),
        () => [past.points, past.window, ...more()],
      );
    /** @type {(kind: string, name: Child[], picture: Chart, read?: (point: Point) => string) => HTMLElement} */
    const lane = (kind, name, picture, read) => {
      const reading = read && element("span", "reading");
      if (reading) this.#readings.push([reading, read]);
      return element("div", `lane ${kind}`, element("div", "name", ...name, reading), picture);
    };
    const heat = () => ({
      reference: this.moments.points[0]?.shape ?? null,
      ...signal,
      asDifference: this.#mode.value !== "shape",
    });
    this.#readings = [];
    return [
      lane(
        "statuses",
        [element("span", {}, "Status")],
        chart("The status", (surface, window) => drawStatuses(surface, window, past.points)),
        ({ status }) => stateLabel(status),
      ),
      ...trends.map((trend) =>
        lane(
          "trend",
          [element("span", {}, trend.label, trend.unit && element("span", "muted", " (", quoted(trend.unit), ")"))],
          chart(
            trend.label,
            (surface, window) => drawTrend(surface, window, past.points, trend, this.#troubles),
            () => [this.#troubles],
          ),
          (point) => measure(trend.of(point)?.mean, trend.unit),
        ),
      ),
      lane(
        "heat",
        [this.#mode, key("ramp", ""), element("span", "muted", "one cycle, upwards")],
        chart(
          "The shape",
          (surface, window) => drawHeatMap(surface, window, past.points, heat()),
          () => Object.values(heat()),
        ),
      ),
      lane("axis", [], Object.assign(chart("", drawTimeAxis), { ariaHidden: "true" })),
    ];
  }

  /** Of the point under the pointer, or else of the last. */
  #showReadings() {
    const [{ window, points }, { time }] = [this.#past, this.#pointer];
    if (!window) return;
    const found = nearest(points, time ?? window[1]);
    const point = found && (time === null || (found.from <= time && time <= found.to)) ? found : null;
    for (const [place, read] of this.#readings) write(place, point ? read(point) : "–");
    write(this.#when, time !== null && point ? period(point.from, point.to) : period(...window));
  }

  /**
   * @param {number} shift In widths of the window.
   * @param {number} factor
   */
  #move(shift, factor) {
    const { window, zoom } = this.#past;
    if (!window) return;
    const width = window[1] - window[0];
    // The first zoom keeps the newest end.
    const middle = zoom ? window[0] + (0.5 + shift) * width : window[1];
    this.#past.zoomTo([middle - (factor * width) / 2, middle + (factor * width) / 2]);
  }
}
