/** The figures of a stream's history, in the units that suit it. */

import { isHeart } from "./format.js";
import { rhythmOf, signalOf } from "./signal.js";

/** @import { HistoryPoint, Spread, Stream } from "../../js/src/index.js" */
/** @import { Trend } from "../charts/history.js" */

/** @type {[string, number][]} With their seconds. A rate takes the first in which it is a tenth or more. */
const RATE_UNITS = [
  ["Hz", 1],
  ["/min", 60],
  ["/h", 3600],
  ["/day", 86_400],
];

/**
 * @param {Stream} stream
 * @param {string | undefined} channel
 * @param {HistoryPoint[]} points
 * @returns {Trend[]}
 */
export function trendsOf(stream, channel, points) {
  const { unit = "" } = signalOf(stream, channel);
  const hertz = points.findLast(({ frequency }) => frequency)?.frequency?.mean ?? 1;
  const suited = RATE_UNITS.find(([, seconds]) => hertz * seconds >= 0.1) ?? RATE_UNITS[3];
  const [rateUnit, factor] = isHeart(rhythmOf(stream)) ? RATE_UNITS[1] : suited;
  return [
    { label: "Rate", unit: rateUnit, of: ({ frequency }) => scaled(frequency, factor) },
    { label: "Amplitude", unit, of: ({ amplitude }) => amplitude },
    { label: "ST level", unit, of: ({ st_level }) => st_level },
    { label: "Distance", unit: "", of: ({ distance }) => distance, leastTop: 0.1 },
    {
      label: "Odd cycles",
      unit: "%",
      of: ({ cycles, odd }) => (cycles ? scaled({ min: 0, mean: odd, max: odd }, 100 / cycles) : null),
      leastTop: 10,
    },
    { label: "Nonlinearity", unit: "", of: ({ nonlinearity }) => nonlinearity, leastTop: 0.05 },
    { label: "Residual", unit, of: ({ residual }) => residual },
  ];
}

/**
 * @param {Spread | null} spread
 * @param {number} factor
 */
function scaled(spread, factor) {
  return spread && { min: factor * spread.min, mean: factor * spread.mean, max: factor * spread.max };
}
