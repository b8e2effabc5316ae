/** The figures of a stream's history, in the units that suit it. */

import { isHeart } from "./format.js";

/** @import { Spread, Stream } from "../../js/src/index.js" */
/** @import { Trend } from "../charts/history.js" */

/**
 * @param {Stream["options"]} options
 * @returns {Trend[]}
 */
export function trendsOf({ profile, unit: given }) {
  const unit = given ?? "";
  const [rateUnit, factor] = isHeart(profile) ? ["/min", 60] : ["Hz", 1];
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
