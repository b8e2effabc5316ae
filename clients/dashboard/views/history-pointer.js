/** What lies over a history's lanes: a hairline under the pointer, a drag that zooms, and the flags of two moments. */

import { middleOf } from "../state/past.js";
import { element } from "../ui/dom.js";
import { moment } from "../ui/format.js";
import { MOMENTS } from "./moments.js";

/** @import { Past } from "../state/past.js" */
/** @import { Moments } from "./moments.js" */

// Pixels. A shorter drag is a click.
const SHORTEST_DRAG = 6;
/** @type {Record<string, number>} In points. */
const STEPS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };

export class Pointer {
  /** @type {number | null} Under the pointer. */
  time = null;
  #hairline = element("i", { className: "hairline", hidden: true });
  #brush = element("i", { className: "brush", hidden: true });
  /** @type {{x: number, time: number, flag: number} | null} `flag` is -1 unless one is being dragged. */
  #drag = null;
  #flags;
  #past;
  #moments;

  /**
   * @param {Past} past
   * @param {Moments} moments
   * @param {() => void} moved
   */
  constructor(past, moments, moved) {
    this.#past = past;
    this.#moments = moments;
    this.#flags = MOMENTS.map((letter, which) => {
      const flag = element("span", { className: "flag", role: "slider", tabIndex: 0 }, letter);
      flag.ariaLabel = `Moment ${letter}`;
      flag.onkeydown = (event) => {
        if (!(event.key in STEPS) || event.altKey || event.metaKey) return;
        event.preventDefault();
        moments.step(which, STEPS[event.key]);
        this.update();
      };
      return flag;
    });
    const root = (this.root = element("div", "pointer", this.#hairline, this.#brush, ...this.#flags));
    root.onpointerdown = (event) => {
      if (event.button) return;
      const flag = this.#flags.findIndex((one) => one === event.target);
      this.#drag = { x: event.clientX, time: this.#timeAt(event), flag };
      root.setPointerCapture(event.pointerId);
    };
    root.onpointermove = (event) => {
      this.time = this.#timeAt(event);
      if (this.#drag && this.#drag.flag >= 0) moments.pick(this.#drag.flag, this.time);
      this.update();
      moved();
    };
    root.onpointerup = (event) => this.#release(event);
    root.onpointercancel = root.onpointerleave = () => {
      this.time = this.#drag = null;
      this.update();
      moved();
    };
  }

  update() {
    const [time, drag] = [this.time, this.#drag];
    this.#place(this.#hairline, time);
    const zooming = drag && drag.flag < 0 && time !== null;
    this.#place(this.#brush, zooming ? Math.min(time, drag.time) : null);
    if (zooming) this.#brush.style.width = `${Math.abs(this.#percent(time) - this.#percent(drag.time))}%`;
    for (const [which, flag] of this.#flags.entries()) {
      const point = this.#moments.points[which];
      this.#place(flag, point ? middleOf(point) : null);
      if (!point) continue;
      const [from, to] = this.#past.window ?? [0, 0];
      flag.classList.toggle("beyond", point.to < from || point.from > to);
      flag.ariaValueNow = this.#percent(middleOf(point)).toFixed(0);
      flag.ariaValueText = moment(point.from);
    }
  }

  /** @param {PointerEvent} event */
  #release(event) {
    const [drag, time] = [this.#drag, this.#timeAt(event)];
    this.#drag = null;
    if (!drag || drag.flag >= 0) return;
    if (Math.abs(event.clientX - drag.x) >= SHORTEST_DRAG) {
      this.#past.zoomTo([Math.min(time, drag.time), Math.max(time, drag.time)]);
    } else {
      const [a, b] = this.#moments.points.map((point) =>
        point ? Math.abs(this.#percent(middleOf(point)) - this.#percent(time)) : Infinity,
      );
      this.#moments.pick(a < b ? 0 : 1, time);
    }
    this.update();
  }

  /** @param {PointerEvent} event */
  #timeAt({ clientX }) {
    const [{ left, width }, [from, to]] = [this.root.getBoundingClientRect(), this.#past.window ?? [0, 0]];
    return from + (to - from) * Math.min(1, Math.max(0, (clientX - left) / width));
  }

  /** @param {number} time */
  #percent(time) {
    const [from, to] = this.#past.window ?? [0, 1];
    return 100 * Math.min(1, Math.max(0, (time - from) / (to - from)));
  }

  /**
   * @param {HTMLElement} part
   * @param {number | null} time
   */
  #place(part, time) {
    part.hidden = time === null;
    if (time !== null) part.style.left = `${this.#percent(time)}%`;
  }
}
