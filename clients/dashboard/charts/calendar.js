/** Ticks at round times of the viewer's own clock and calendar. */

/** @import { Range, Tick } from "./plot.js" */

const DAY = 86_400;
const MONTH = 30 * DAY;
// In seconds.
const STEPS = [
  ...[5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((minutes) => 60 * minutes),
  ...[1, 2, 3, 6, 12].map((hours) => 3600 * hours),
  ...[1, 2, 7, 14].map((days) => DAY * days),
  ...[1, 2, 3, 6, 12, 24, 60].map((months) => MONTH * months),
];
const FORMATS = {
  second: new Intl.DateTimeFormat(undefined, { timeStyle: "medium" }),
  minute: new Intl.DateTimeFormat(undefined, { timeStyle: "short" }),
  day: new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" }),
  month: new Intl.DateTimeFormat(undefined, { month: "short", year: "numeric" }),
};

/**
 * About `count` at most. Midnight is named by its day.
 * @param {Range} range In milliseconds since 1970.
 * @param {number} count
 * @returns {Tick[]}
 */
export function calendarTicks([from, to], count) {
  const step = STEPS.find((seconds) => (to - from) / 1000 / seconds <= Math.max(2, count));
  if (!step) return [];
  const start = new Date(from);
  const [year, month, day] = [start.getFullYear(), start.getMonth(), start.getDate()];
  const days = Math.round(Date.UTC(year, month, day) / 1000 / DAY);
  // By the calendar's fields, since months differ in length, and so do days when the clocks change.
  const at = (/** @type {number} */ place) => {
    if (step >= MONTH) return new Date(year, (place * step) / MONTH);
    if (step >= DAY) return new Date(year, month, day - (days % (step / DAY)) + (place * step) / DAY);
    return new Date(year, month, day, 0, 0, place * step);
  };
  /** @type {Tick[]} */
  const ticks = [];
  const first = step < 3600 ? Math.floor((3600 * start.getHours()) / step) : 0;
  for (let place = first, date = at(place); +date <= to; date = at(++place)) {
    if (+date < from || +date <= (ticks.at(-1)?.[0] ?? -Infinity)) continue;
    const isDay = step >= DAY || date.getHours() + date.getMinutes() + date.getSeconds() === 0;
    ticks.push([
      +date,
      FORMATS[step >= MONTH ? "month" : isDay ? "day" : step >= 60 ? "minute" : "second"].format(date),
    ]);
  }
  return ticks;
}
