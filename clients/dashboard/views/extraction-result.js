/** What an extraction found: its figures, its charts and its downloads. */

import { Chart } from "../charts/chart.js";
import { drawFit, drawRecording, drawShapeWithBand, drawSlowCurve } from "../charts/extraction.js";
import { drawHarmonics } from "../charts/shapes.js";
import { element } from "../ui/dom.js";
import { figure, rate } from "../ui/format.js";
import { caption, facts, key, panel, quoted } from "../ui/parts.js";
import { downloadButtons } from "./downloads.js";

/** @import { Extraction } from "../../js/src/index.js" */

// The fit shows this many cycles at a time.
const FIT_CYCLES = 10;

/**
 * @param {Extraction} result
 * @param {string} fileName
 * @param {string} profile
 */
export function extractionResult(result, fileName, profile) {
  const { shape, nonlinearity, overview, unit } = result;
  const figures = facts([
    ["Channel", result.channel && quoted(result.channel + (unit ? ` (${unit})` : ""))],
    ["Rate", rate(result.frequency, profile)],
    ["Cycles", Math.round(result.cycles).toLocaleString("en")],
    ["Explained", `${(100 * result.explained).toFixed(1)}%`],
    ["Nonlinearity", figure(nonlinearity.index)],
    ["Oscillator", nonlinearity.equation],
  ]);
  const notes = (result.notes ?? []).map((note) => caption(note));
  const shapeChart = new Chart("The shape of one cycle", (surface) => drawShapeWithBand(surface, result));
  const harmonics = new Chart("The harmonics", (surface) => drawHarmonics(surface, { before: null, after: shape }));
  return [
    panel("Result", downloadButtons(result, fileName), element("dl", "facts large", ...figures), ...notes),
    element(
      "div",
      "pair",
      panel("Shape", [key("band", `${100 * result.band.confidence}% confidence`)], shapeChart),
      panel("Harmonics", [], harmonics),
    ),
    fitPanel(result),
    ...(overview ? wholePanels(overview, profile) : []),
  ];
}

/** @param {Extraction} result */
function fitPanel({ series, frequency }) {
  if (!series) return null;
  const [first, last] = [series.time[0] ?? 0, series.time.at(-1) ?? 0];
  const span = Math.min(FIT_CYCLES / frequency, last - first);
  const slider = element("input", {
    type: "range",
    min: "0",
    max: "1000",
    value: "0",
    ariaLabel: "Where in the recording",
  });
  slider.hidden = span === last - first;
  const start = () => first + (slider.valueAsNumber / 1000) * (last - first - span);
  const chart = new Chart(
    "The fit over the samples",
    (surface) => drawFit(surface, series, [start(), start() + span]),
    () => [slider.value],
  );
  return panel("Fit", [key("grey", "samples"), key("solid", "fit"), slider], chart);
}

/**
 * @param {NonNullable<Extraction["overview"]>} overview
 * @param {string} profile
 */
function wholePanels(overview, profile) {
  const { time, envelope } = overview;
  const [scale, unit] = profile === "auto" ? [1, "Hz"] : [60, "a minute"];
  const frequency = overview.frequency.map((hertz) => (hertz === null ? null : scale * hertz));
  return [
    element(
      "div",
      "pair low",
      panel(
        "Envelope",
        ["its mean is 1"],
        new Chart("The envelope over time", (surface) => drawSlowCurve(surface, time, envelope)),
      ),
      panel(
        "Frequency",
        [unit],
        new Chart("The frequency over time", (surface) => drawSlowCurve(surface, time, frequency)),
      ),
    ),
    element(
      "div",
      "low",
      panel("Whole recording", [], new Chart("All the samples", (surface) => drawRecording(surface, overview))),
    ),
  ];
}
