/** The panels that show a stream as it is now. */

import { Chart } from "../charts/chart.js";
import { LiveTrace } from "../charts/live-trace.js";
import { drawHarmonics, drawShapes } from "../charts/shapes.js";
import { write } from "../ui/dom.js";
import { button, caption, key, panel } from "../ui/parts.js";

/** @import { Trace } from "../state/trace.js" */
/** @import { Signal } from "../ui/signal.js" */
/** @typedef {{trace: () => Trace | undefined, signal: () => Signal, alarming: () => boolean}} Subject */

/** @param {Subject} subject */
export function tracePanel({ trace, signal }) {
  const live = new LiveTrace("The live trace, with its cycles marked", trace);
  const pause = button("Pause", () => live.toggle(), "small");
  let { channel } = signal();
  const update = () => {
    // What is held is another channel's.
    if (live.paused && channel !== signal().channel) live.toggle();
    ({ channel, unit: live.unit } = signal());
    write(pause, live.paused ? "Resume" : "Pause");
  };
  return { update, root: panel("Live trace", [key("dot", "cycle"), key("odd", "odd cycle"), pause], live.chart) };
}

/** @param {Subject} subject */
export function shapePanels({ trace, signal, alarming }) {
  const pair = () => ({
    before: trace()?.baseline ?? null,
    after: trace()?.shape ?? null,
    profile: signal().profile,
    channel: signal().channel,
    alarming: alarming(),
  });
  const inputs = () => Object.values(pair());
  const shape = new Chart("The current shape over the baseline", (surface) => drawShapes(surface, pair()), inputs);
  const harmonics = new Chart("The size of each harmonic", (surface) => drawHarmonics(surface, pair()), inputs);
  return [
    panel("Shape", [key("dashed", "baseline"), key("solid", "now")], shape),
    panel(
      "Harmonics",
      [key("level", "baseline"), key("bar", "now")],
      harmonics,
      caption("Each multiple of the rate, as a share of the whole wave."),
    ),
  ];
}
