/** The panels of one stream's view. */

import { Chart } from "../charts/chart.js";
import { drawCycleFigure, drawHeatMap } from "../charts/history.js";
import { LiveTrace } from "../charts/live-trace.js";
import { drawHarmonics, drawShapes } from "../charts/shapes.js";
import { element, write } from "../ui/dom.js";
import { button, caption, choice, key, panel } from "../ui/parts.js";

/** @import { Trace } from "../state/trace.js" */
/** @typedef {{trace: () => Trace | undefined, profile: () => string | undefined, alarming: () => boolean}} Subject */

// The least top of each axis: about the smallest change that raises an alert.
const NOTABLE_DISTANCE = 0.3;
const NOTABLE_NONLINEARITY = 0.05;

/** @param {Subject} subject */
export function tracePanel({ trace }) {
  const live = new LiveTrace("The live trace, with its cycles marked", trace);
  const pause = button("Pause", () => write(pause, live.toggle() ? "Resume" : "Pause"), "small");
  return panel("Live trace", [key("dot", "cycle"), key("odd", "odd cycle"), pause], live.chart);
}

/**
 * @param {Subject} subject
 * @param {HTMLElement} buttons
 */
export function shapePanels({ trace, profile, alarming }, buttons) {
  const pair = () => ({
    before: trace()?.baseline ?? null,
    after: trace()?.shape ?? null,
    profile: profile(),
    alarming: alarming(),
  });
  const inputs = () => Object.values(pair());
  const shape = new Chart("The current shape over the baseline", (surface) => drawShapes(surface, pair()), inputs);
  const harmonics = new Chart("The size of each harmonic", (surface) => drawHarmonics(surface, pair()), inputs);
  return [
    panel("Shape", [key("dashed", "baseline"), key("solid", "now")], shape, buttons),
    panel(
      "Harmonics",
      [key("level", "baseline"), key("bar", "now")],
      harmonics,
      caption("Each multiple of the rate, as a share of the whole wave."),
    ),
  ];
}

/** @param {Subject} subject */
export function historyPanels({ trace, profile }) {
  const cycles = () => trace()?.cycles ?? [];
  const mode = choice({ shape: "Shape", difference: "Difference from the baseline" });
  mode.ariaLabel = "What the heat map shows";

  const options = () => ({
    baseline: trace()?.baseline ?? null,
    profile: profile(),
    asDifference: mode.value !== "shape",
  });
  const heatMap = new Chart(
    "The shapes over time, as a heat map",
    (surface) => drawHeatMap(surface, cycles(), options()),
    () => [trace()?.cycles, mode.value],
  );
  /**
   * @param {"distance" | "nonlinearity"} name
   * @param {number} notable
   */
  const figureChart = (name, notable) =>
    new Chart(
      `Each cycle's ${name} over time`,
      (surface) => drawCycleFigure(surface, cycles(), name, notable),
      () => [trace()?.cycles],
    );
  return [
    panel(
      "Shapes over time",
      [key("ramp", "low to high"), mode],
      heatMap,
      caption("Each column is one cycle, from bottom to top. It fills while this page is open."),
    ),
    element(
      "div",
      "stack low",
      panel(
        "Distance",
        ["how strange each cycle is: 0 is the usual shape", key("odd", "odd cycle")],
        figureChart("distance", NOTABLE_DISTANCE),
      ),
      panel("Nonlinearity", ["0 is a sinusoid, and near 1 a spike"], figureChart("nonlinearity", NOTABLE_NONLINEARITY)),
    ),
  ];
}
