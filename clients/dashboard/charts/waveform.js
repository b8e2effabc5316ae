/** The samples that were stored with an alert. */

import { endOf } from "../state/trace.js";
import { pointsWithin } from "./live-trace.js";
import { Plot, extent } from "./plot.js";

/** @import { Stretch } from "../state/trace.js" */
/** @import { Surface } from "./chart.js" */

/**
 * @param {Surface} surface
 * @param {Stretch} waveform
 * @param {number} onset
 */
export function drawWaveform(surface, waveform, onset) {
  const plot = new Plot(surface, [waveform.time, endOf(waveform)], extent([waveform.samples], 0.14));
  const { colours } = plot;
  plot.axes(plot.timeTicks(onset));
  plot.shade(onset, plot.across[1], colours.alert, 0.08);
  plot.line(...pointsWithin([waveform], plot.across), colours.signal);
  const x = Math.min(plot.right, Math.max(plot.left, plot.x(onset)));
  const nearEnd = x > plot.right - 50;
  const label = onset < waveform.time ? "← the onset was earlier" : "onset";
  if (onset >= waveform.time) {
    plot.pen.fillStyle = colours.alert;
    plot.pen.fillRect(x - 1, plot.top, 1.5, plot.height);
  }
  plot.text(label, x + (nearEnd ? -6 : 6), plot.top + 8, nearEnd ? "right" : "left");
}
