/** The samples that were stored with an alert. */

import { endOf } from "../state/trace.js";
import { pointsWithin } from "./live-trace.js";
import { Plot, extent } from "./plot.js";

/** @import { Stretch } from "../state/trace.js" */
/** @import { Surface } from "./chart.js" */

// In a small picture: the shares of the waveform that are shown before the onset, and in all.
const GLIMPSE_BEFORE = 0.2;
const GLIMPSE = 0.55;

/**
 * @param {Surface} surface
 * @param {Stretch} waveform
 * @param {number} onset
 */
export function drawWaveform(surface, waveform, onset, { bare = false, unit = "" } = {}) {
  const whole = endOf(waveform) - waveform.time;
  const span = bare ? GLIMPSE * whole : whole;
  const start = waveform.time + Math.max(0, Math.min(whole - span, onset - waveform.time - GLIMPSE_BEFORE * whole));
  const [times, values] = pointsWithin([waveform], [start, start + span]);
  const plot = new Plot(surface, [start, start + span], extent([values], bare ? 0.04 : 0.14), { bare });
  const { colours } = plot;
  if (!bare) plot.axes(plot.timeTicks(onset));
  plot.shade(onset, plot.across[1], colours.alert, 0.08);

  const x = Math.min(plot.right, Math.max(plot.left, plot.x(onset)));
  const nearEnd = x > plot.right - 50;
  const label = onset < waveform.time ? "← the onset was earlier" : "onset";
  if (onset >= waveform.time) {
    plot.pen.fillStyle = colours.alert;
    plot.pen.fillRect(x - 1, plot.top, 1.5, plot.height);
  }
  plot.line(times, values, colours.signal, { width: bare ? 1.1 : 1.5 });
  plot.unit(unit);
  if (!bare) plot.text(label, x + (nearEnd ? -6 : 6), plot.top + 8, nearEnd ? "right" : "left");
}
