/** The mean shapes of two moments of a history, one over the other. */

import { Chart } from "../charts/chart.js";
import { drawShapes } from "../charts/shapes.js";
import { middleOf, nearest } from "../state/past.js";
import { element, refill } from "../ui/dom.js";
import { duration, measure, moment } from "../ui/format.js";
import { key, markPanel, panel } from "../ui/parts.js";
import { signalOf } from "../ui/signal.js";
import { trendsOf } from "../ui/trends.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Past, Point } from "../state/past.js" */
/** @import { Signal } from "../ui/signal.js" */

export const MOMENTS = ["A", "B"];
const COMPARED = ["Rate", "Amplitude", "ST level"];

export class Moments {
  /** @type {(Point | undefined)[]} They are kept through a change of span, so that a year ago can lie over today. */
  #picked = [];
  /** @type {Signal} */
  #signal = {};
  #sameHeight = element("input", { type: "checkbox" });
  #table = element("table", "moments");
  #past;

  /** @param {Past} past */
  constructor(past) {
    this.#past = past;
    const shown = () => ({
      before: this.points[0]?.shape ?? null,
      after: this.points[1]?.shape ?? null,
      ...this.#signal,
      unit: this.#sameHeight.checked ? undefined : (this.#signal.unit ?? ""),
    });
    const chart = new Chart(
      "The shape at moment B over that at moment A",
      (surface) => drawShapes(surface, shown()),
      () => Object.values(shown()),
    );
    this.root = panel("Two moments", [element("label", "check", this.#sameHeight, "Same height")], chart, this.#table);
  }

  /** Until they are picked, the first and the last in view. */
  get points() {
    const all = this.#candidates();
    // One at either end may have only a few cycles.
    const last = all.findLast(({ cycles }, place) => 2 * cycles >= (all[place - 1]?.cycles ?? 0));
    const first = all.find(({ cycles }, place) => 2 * cycles >= (all[place + 1]?.cycles ?? 0));
    return [this.#picked[0] ?? first, this.#picked[1] ?? last];
  }

  /**
   * @param {number} which
   * @param {number} time
   */
  pick(which, time) {
    this.#picked[which] = nearest(this.#candidates(), time) ?? this.#picked[which];
  }

  /**
   * @param {number} which
   * @param {number} steps
   */
  step(which, steps) {
    const [all, point] = [this.#candidates(), this.points[which]];
    const from = point && nearest(all, middleOf(point));
    if (from) this.#picked[which] = all[Math.min(all.length - 1, Math.max(0, all.indexOf(from) + steps))];
  }

  /** @param {Stream} stream */
  update(stream) {
    const { channel } = this.#past;
    // The moments stay, and take the new channel's shapes.
    if (channel !== this.#signal.channel) {
      this.#picked = this.#picked.map((point) => point && nearest(this.#candidates(), middleOf(point)));
    }
    this.#signal = signalOf(stream, channel);
    markPanel(this.root, channel);
    const points = this.points.filter((point) => point !== undefined);
    const inputs = [channel, this.#signal.unit, ...points.flatMap(({ from, to, cycles }) => [from, to, cycles])];
    refill(this.#table, inputs, () => {
      if (points.length < MOMENTS.length) return [];
      /** @type {(name: string, read: (point: Point) => string) => HTMLElement} */
      const row = (name, read) =>
        element("tr", {}, element("th", { scope: "row" }, name), ...points.map((one) => element("td", {}, read(one))));
      const heads = [key("dashed", "A"), key("solid", "B")].map((one) => element("th", { scope: "col" }, one));
      const trends = trendsOf(stream, channel, points).filter(
        ({ label, of }) => COMPARED.includes(label) && points.some(of),
      );
      return [
        element("tr", {}, element("td"), ...heads),
        row("From", ({ from }) => moment(from)),
        row("Mean of", ({ seconds }) => duration(seconds)),
        ...trends.map(({ label, unit, of }) => row(label, (point) => measure(of(point)?.mean, unit))),
      ];
    });
  }

  #candidates() {
    return this.#past.points.filter(({ shape }) => shape);
  }
}
