/** An alert's shapes, before and after. */

import { Chart } from "../charts/chart.js";
import { drawShapes } from "../charts/shapes.js";

/** @import { Alert } from "../../js/src/index.js" */

/**
 * @param {Alert} alert
 * @param {string | undefined} profile
 */
export function changePicture({ before, after }, profile, { bare = false } = {}) {
  const pair = { before, after, profile, alarming: true };
  const chart = new Chart("The shape before and after the change", (surface) => drawShapes(surface, pair, { bare }));
  chart.lazy = bare;
  return chart;
}
