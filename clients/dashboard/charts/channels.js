/** The shapes of a stream's channels, over each other on their common phase. */

import { PHASES, outline } from "./fourier.js";
import { Plot, extent, placeholder } from "./plot.js";
import { NO_SHAPE, PHASE_TICKS, inWholeTenths } from "./shapes.js";

/** @import { ChannelReading } from "../../js/src/index.js" */
/** @import { Surface } from "./chart.js" */

// In degrees: the hue of the theme's traces, and the golden angle, which keeps any number of neighbours apart.
const FIRST_HUE = 215;
const HUE_STEP = 137.5;

/**
 * It shows against both themes.
 * @param {number} place
 */
export function channelColour(place) {
  return `oklch(0.62 0.14 ${FIRST_HUE + place * HUE_STEP})`;
}

/**
 * Each has height 1. The chosen one is bold.
 * @param {Surface} surface
 * @param {ChannelReading[]} channels
 * @param {string | undefined} chosen
 */
export function drawChannels(surface, channels, chosen) {
  const curves = channels.flatMap(({ name, profile, shape }, place) => {
    const values = shape && outline(shape, null, { profile });
    return values?.some(Boolean) ? [{ values, colour: channelColour(place), isChosen: name === chosen }] : [];
  });
  if (!curves.length) return placeholder(surface, NO_SHAPE);
  const heights = curves.map(({ values }) => values);
  const plot = new Plot(surface, [-0.5, 0.5], inWholeTenths(extent(heights, 0.04))).axes(PHASE_TICKS);
  for (const { values, colour, isChosen } of curves.toSorted((a, b) => Number(a.isChosen) - Number(b.isChosen))) {
    plot.line(PHASES, values, colour, { width: isChosen ? 3 : 1.3 });
  }
  plot.unit("× height");
}
