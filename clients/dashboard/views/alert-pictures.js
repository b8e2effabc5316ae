/** An alert's evidence, for a panel or, bare, for a tile or a row. */

import { Chart } from "../charts/chart.js";
import { drawShapes } from "../charts/shapes.js";
import { drawWaveform } from "../charts/waveform.js";

/** @import { Alert, Waveform } from "../../js/src/index.js" */

/**
 * @param {Alert} alert
 * @param {string | undefined} profile
 */
export function changePicture({ before, after, channel }, profile, { bare = false } = {}) {
  const pair = { before, after, profile, channel: channel ?? undefined, alarming: true };
  const chart = new Chart("The shape before and after the change", (surface) => {
    drawShapes(surface, pair, { bare, magnify: true });
  });
  return Object.assign(chart, { lazy: bare });
}

/**
 * @param {Alert} alert
 * @param {Waveform} waveform
 */
export function onsetPicture({ time }, waveform, { bare = false, unit = "" } = {}) {
  const chart = new Chart("The samples around the onset", (surface) =>
    drawWaveform(surface, waveform, time, { bare, unit }),
  );
  return Object.assign(chart, { lazy: bare });
}
